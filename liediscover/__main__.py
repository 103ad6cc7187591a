import sys

from liediscover.cli import main

sys.exit(main())
