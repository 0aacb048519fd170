from mesocrowd.geometry.placement.population import Population
from mesocrowd.home import ROOT
from mesocrowd.pipeline.config import shape_named
from mesocrowd.pipeline.flow import Flow
from mesocrowd.pipeline.plan import CELL
from mesocrowd.study import media

FLOW = Flow(config, ancient, workflow.is_main_process)
SETTINGS, PLAN, OUT = FLOW.config, FLOW.plan, FLOW.config["results"]
job, outdated = FLOW.job, FLOW.outdated
ENV = str(ROOT / "envs/environment.yaml")
IN_CONDA = any(
    method.name == "CONDA" for method in workflow.deployment_settings.deployment_method
)
# Each rule runs the script of its name, in scripts/, through this line.
RUN = FLOW.command(IN_CONDA)

NUMBER = r"[0-9.e+-]+"


wildcard_constraints:
    R=NUMBER,
    r=NUMBER,
    h=NUMBER,
    phi=NUMBER,
    k_r=NUMBER,
    tau=r"[0-9.e+-]+|inf",
    seed=r"\d+(-\d+)?",
    tiles=r"\d+-\d+",
    shape=r"\w+",
    placement=r"\w+",
    sweep="|".join(PLAN.sweeps),
    medium=r"[^/]+",


def table(name):
    return f"{OUT}/tables/{name}.parquet"


def figure(name):
    return [f"{OUT}/figures/{name}.{suffix}" for suffix in ("pdf", "png", "csv")]


def shown(name, category, caption=None):
    """A figure's files, with its PNG in the report."""
    pdf, png, csv = figure(name)
    text = str(ROOT / "workflow/report" / f"{caption or name}.rst")
    return [pdf, report(png, text, category, labels={"figure": name}), csv]


def layout_of(medium):
    return PLAN.sources(medium)[0]


def rates_of(medium):
    return table(f"rates/{medium}")


def block_size(wildcards):
    ends = wildcards.seed.split("-")
    return int(ends[-1]) - int(ends[0]) + 1


def seconds_a_seed(plane, space):
    """A block's runtime, in minutes."""

    def runtime(wildcards, attempt):
        crowders = Population.of(shape_named(wildcards.shape, SETTINGS), 1)
        seconds = plane if crowders.dimension == 2 else space
        return attempt * (1 + int(seconds * block_size(wildcards) / 60))

    return runtime


def batch(wildcards):
    """On a cluster, short jobs travel in groups; see the SLURM profile."""
    return "few_seeds" if block_size(wildcards) < 1000 else "many_seeds"


def own_results():
    found = [figure(f"sweep_{name}") for name in SETTINGS["sweeps"]]
    found += [figure(f"model_{name}") for name in SETTINGS["models"]]
    for name, recipe in SETTINGS["rates"].items():
        found.append(figure(f"rates_{name}"))
        found.append([f"{OUT}/exports/{name}.{to}" for to in recipe.get("export", [])])
    return [path for paths in found for path in paths]


def begin():
    FLOW.begin(on_this_machine=workflow.local_exec)
    # Snakemake's limit on jobs a second keeps a timer ticking for every job that has ended, which
    # comes to fill a core. Its default value is never reached here, so that one is lifted.
    limit = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
