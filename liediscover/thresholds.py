"""Every number that decides what is claimed, with its reason. `algebra/grades.py` turns doubts into grades.

A share is one of the law's left side, unless its line says otherwise. After a change here, run the calibration
benchmark. Numbers that only set the cost or the accuracy of a step stay beside that step.
"""

# --- Which doubts cost a generator its certainty

# Each term that would break it must be known to be under this share, and each coefficient on which it rests must be
# known to this share of itself.
UNSEEN = 0.06
# A coefficient is known to within so many standard errors, for rounding and for a user's generator.
STANDARD_ERRORS = 3.0
# So one standard error may be this share.
PRECISE = UNSEEN / STANDARD_ERRORS
# A bound on what could be unseen reaches so many standard errors.
BOUND = 2.0
# A candidate whose score is within this much of the best, in units of χ², is a rival.
TIE = 4.0
# A term below this share is a correction to the law, and no term that the law may lack costs a symmetry more.
SMALL = 0.1
# What only a correction breaks is listed as approximate. In an exact law or a network, that is one under this share.
SLIGHT = SMALL / 2

# --- Which terms the law has

# A law that leaves more than this share, and so half of its square, is no law. A generator that may be broken by
# more may be broken by more than it holds, and is undecided.
NO_LAW = 0.7
# A law that leaves less is exact. The score cannot fall below that of a hundredth of it, the accuracy of the integrals.
RESIDUAL_FLOOR = 1e-5
# What is left under this share is mostly a solver's error, and costs no generator its certainty.
SOLVER_ERROR = 1e-3
# Noise below the same share of a field leaves derivatives at single points usable.
CLEAN = SOLVER_ERROR
# A fit needs so many rows of the weak form.
FEWEST_ROWS = 12
# With noise above this share of every field, a rough fit may only relate the noise in one term to that in another.
DROWNED = 0.5
# Terms above this share mostly cancel each other, so the law amplifies noise more than it explains the left side.
CANCELLING = 3.0
# A law with a hidden state or an input must leave this many times less than the one that it replaces.
HIDDEN_GAIN = 3.0
# Something is a function of a series' state if it is so well correlated between passes through like states.
RECURS = 0.5

# --- The rank test. Errors here are relative errors of the Jacobian.

# The first singular value that is not null must be this many times the last null one, and the error. One fit is
# clearly better than another by the same factor.
CLEAR_GAP = 10.0
# The threshold lies from this multiple of the error, up to which a twin confirms a generator, to CLEAR_GAP times it.
CONFIRMED = 3.0
# It is never above this, so a network must fit as closely, and its error must leave room for the threshold.
LOOSEST = 1e-2
WORST_JACOBIAN = 0.3 * LOOSEST
# Beyond this error, polynomials imitate a function such as log t too well to tell the two apart.
COARSE = WORST_JACOBIAN / CLEAR_GAP
# The error of an equation is rounding. Twin networks share the errors of the data's derivatives, so theirs is more.
EXACT, BEST_JACOBIAN = 1e-10, 1e-6
# A network's error sits in the tails of the data, so it is measured on this best share of the points.
TRUSTED_SHARE = 0.9
# With fewer trajectories, a network that sees t and x can learn them by heart.
FEWEST_FOR_COORDINATES = 3
# Terms of one component that are dependent to this degree can imitate almost any function.
IMITATION = 100.0
# Dropping a term of a generator, or rounding a number in it, may raise its residual by this factor.
SIMPLER = 2.0

# --- The certificate

# An algebra is called infinite if its counts grow with the order, and so many differentiations have left them alone.
STEADY_ORDERS = 4

# --- Self-similar data

# A sum of generators must leave the data as they are to within this share of their change in time.
SELF_SIMILAR = SLIGHT

# --- Networks under noise, and tables

# Approximate fields have singular values below the first figure, and stand apart from the rest by the second.
ROUGHEST, APART = 0.2, 2.0
# For a network under noise, the threshold lies between these multiples of the error.
NEAR_NULL = (2.0, 4.0)
# So beyond this error any field is nearly a symmetry, and two networks that differ by more leave the law open.
OPEN_JACOBIAN = ROUGHEST / NEAR_NULL[1]
# With a larger error of a table's gradients nothing is called exact, and above the second nothing nonlinear is sought.
WORST_EXACT, ACCURATE = 2e-2, 1e-3
# A formula stands for a table if it leaves less than this share of the target's spread, as rounding to six digits may.
CLOSED_FORM = 3e-5
# Each term of a nonlinear invariance must lower its defect by this factor. A term of a curve fit gains far less.
# A fitted number in it costs as much, and all of its numbers together must not cost more than they gain.
SHARP = 300.0
# The chance that noise alone makes a term of a table's power law stand out.
FALSE_ALARM = 0.003
# A table's fit must beat a constant by so many standard errors. So far may neighbours' residuals agree by chance.
SIGNIFICANT = 4.0
# The flow of an exact invariance may change predictions by CLEAR_GAP times their own error. A step in the target
# raises that bound, so it is capped at CONFIRMED times the error of the fit, or at this share of their spread.
NEGLIGIBLE_CHANGE = 3e-4
