# mesocrowd: jump rates in crowded cells. The defaults are in config/config.yaml.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# In a checkout, the library beside this file is the one to use, whatever is installed.
LIBRARY = Path(workflow.snakefile).absolute().parent / "workflow/lib"
if LIBRARY.is_dir():
    sys.path.insert(0, str(LIBRARY))


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/ensembles.smk"
include: "workflow/rules/media.smk"
include: "workflow/rules/study.smk"
include: "workflow/rules/beyond.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/own.smk"


onstart:
    begin()


rule all:
    default_target: True
    input:
        own_results() or rules.paper.input,
