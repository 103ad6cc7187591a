"""What the user gave, as discovery takes it."""

from liediscover.data.table import Table
from liediscover.data.trajectories import Trajectories

# A user's model comes as the table of its samples.
Study = Trajectories | Table
