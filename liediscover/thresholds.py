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
# So one standard error may be this share. A term that reaches SUSPECTED times its threshold must be under it too.
PRECISE, SUSPECTED = UNSEEN / STANDARD_ERRORS, 0.7
# A bound on what could be unseen, and a tie between two fits, reach so many standard errors.
BOUND = 2.0
# Terms are looked for up to this many orders above the law's own.
FURTHER_ORDERS = 2
# A term below this share is a correction to the law, and no term that the law may lack costs a symmetry more.
SMALL = 0.1
# The few states of a series are so alike in their powers that the law's own terms imitate most of any other. So there
# a term need only be known to be no more than a correction.
UNSEEN_IN_SERIES = SMALL
# What only a correction breaks is listed as approximate. In an exact law or a network, that is one under this share.
SLIGHT = SMALL / 2

# --- Which terms the law has

# A law that leaves more than this share, and so half of its square, is no law.
NO_LAW = 0.7
# No term is added for a residual below this, and the law is taken as exact.
RESIDUAL_FLOOR = 1e-5
# An error that is not noise is smooth, and any term explains a little of it: a term must cut it by this factor.
TERM_GAIN = 1.6
# Below this residual, what is left is mostly a solver's error, and a cut counts only to this power: fivefold.
SOLVER_ERROR, SOLVER_DISCOUNT = 1e-3, 0.3
# Noise below the same share of a field biases none of its powers, and leaves derivatives at single points usable.
CLEAN = SOLVER_ERROR
# The chance that noise alone makes some term of a group stand out.
FALSE_ALARM = 0.003
# A term that stands out less than this many times its threshold may be a stand-in: it is a doubt, and not in the law.
STANDS_CLEAR = 2.0
# Chance favours the larger groups of the dictionary, so a term must fit better by this factor for each later group.
RARITY = 1.1
# A constant inside a term must earn as much as so many terms, and so must a coefficient that varies freely.
CONSTANT_COST, VARYING_COST = 0.75, 2
# Noise is simulated only roughly, so the bias that it causes is known only to this share of itself.
BIAS_ERROR = 1 / 3
# With noise above this share of a field, a rough fit may only relate the noise in one term to that in another.
DROWNED = 0.5
# A solver's scheme is told from a physical term at this ratio of their residuals, or by a step that is a whole
# fraction of the saved one within this share of itself.
CLEARLY, SAME_STEP = 1.5, 0.05

# --- Which other laws fit as well

# On exact data a rival may have this many more terms. A small term, or any under noise, has a stand-in made of several.
RIVAL_TERMS = 2
# A rival may leave these multiples of the law's residual: of a misfit, of noise that it amplifies, and of rounding.
RIVAL_MISFIT, RIVAL_NOISE, RIVAL_ROUNDING = 1.25, 1.5, 100.0

# A series shows nothing of its law off a surface to which its states keep within this share of their spread.
THIN = SLIGHT

# --- Whether a residual is noise

# It is the noise that was measured in the data if it is within this factor of that.
AS_MEASURED = 1.4
# Doubling the bumps leaves noise as large as it is against white noise, but raises a smooth misfit fourfold or more.
# Narrow bumps lie within the reach of shared noise, which lets it grow by the second factor more.
NOISE_GROWTH, NARROW_GROWTH = 2.3, 1.5
# Noise is spread over the rows as the simulated noise is, while a misfit gathers where the signal is strong.
GATHERING = 1.6
# The residual of a series is a missing function of its state if it is so well correlated between like states.
FOLLOWS = 0.4
# Shared noise shows in the spectrum of the data if smoothing removes this share of the white noise that it acts like.
SHOWING = 0.07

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
# Each term of a nonlinear invariance must lower its defect by this factor. A term of a curve fit gains far less.
# A fitted number in it costs as much, and all of its numbers together must not cost more than they gain.
SHARP = 300.0
# A table's fit must beat a constant by so many standard errors. So far may neighbours' residuals agree by chance.
SIGNIFICANT = 4.0
# The flow of an exact invariance may change predictions by CLEAR_GAP times their own error. A step in the target
# raises that bound, so it is capped at CONFIRMED times the error of the fit, or at this share of their spread.
NEGLIGIBLE_CHANGE = 3e-4
