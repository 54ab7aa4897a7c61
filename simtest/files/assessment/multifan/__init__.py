"""MULTIFAN-CL's files. The layouts are those that the program's source reads."""

from simtest.files.assessment.multifan.folder import read_multifan_folder
from simtest.files.assessment.multifan.tags import read_multifan
from simtest.files.assessment.multifan.writing import multifan_text

__all__ = ["multifan_text", "read_multifan", "read_multifan_folder"]
