# isort: skip_file
# Any estimator
from .basics import FitFailure as FitFailure
from .basics import Floats as Floats
from .basics import Integers as Integers
from .basics import Mask as Mask
from .basics import MissingData as MissingData
from .basics import Name as Name
from .basics import Notes as Notes
from .basics import OneOrMore as OneOrMore
from .basics import label as label
from .basics import period_label as period_label
from .basics import position as position
from .basics import ratio as ratio
from .basics import refusal as refusal
from .basics import suggest as suggest
from .basics import summed as summed
from .rows import Rows as Rows
from .shared_curves import curves as curves

# Releases and returns
from .neighbours import linked_regions as linked_regions
from .pearson import overdispersion as overdispersion
from .projection import Stencil as Stencil
from .projection import movement_steps as movement_steps
from .projection import project_tags as project_tags
from .tabulation import tabulate_tags as tabulate_tags
from .tag_settings import TagSettings as TagSettings
from .tag_table import TagTable as TagTable

# Tags on a grid
from .ocean.fitting import GridModel as GridModel
from .ocean.search import Term as Term
from .ocean.settings import GridSettings as GridSettings
from .ocean.solution import GridSolution as GridSolution
from .ocean.tags import GriddedTags as GriddedTags

# Growth
from .editing import EditingSettings as EditingSettings
from .growth_curve import GrowthCurve as GrowthCurve
from .growth_estimates import asymptote as asymptote
from .growth_estimates import cv_estimate as cv_estimate
from .increments import Increments as Increments
from .increments import IncrementSettings as IncrementSettings
from .increments import RecaptureSettings as RecaptureSettings
from .least_squares import LeastSquaresCurve as LeastSquaresCurve
from .likelihood_curve import LikelihoodCurve as LikelihoodCurve

# Regression
from .regression import Regression as Regression

# Tags left on fish, catch and effort, and life history
from .catches import Catches as Catches
from .life_history import LifeHistory as LifeHistory
from .logbooks import Logbook as Logbook
from .logbooks import Logbooks as Logbooks
from .logbooks import LogbookSettings as LogbookSettings
from .logistic import LogisticRegression as LogisticRegression
from .logistic import chi_square_test as chi_square_test
from .tags_left import double_tags as double_tags
from .tags_left import tags_left_nll as tags_left_nll
