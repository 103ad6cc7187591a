"""Run a command with its output on stderr, print the peak megabytes of its largest process, and exit as it did.

Linux counts the peak of a parent towards that of its child, so the parent has to be a process as small as this one.
"""

import resource
import subprocess
import sys

if __name__ == "__main__":
    status = subprocess.run(sys.argv[1:], stdout=sys.stderr, check=False).returncode
    print(round(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)))
    sys.exit(status)
