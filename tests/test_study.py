"""The quick study from an installed wheel, outside the checkout; and other ways to use it."""

import os
import re
import subprocess
import sys
import sysconfig
import venv
from functools import partial

import pandas as pd
import pytest
from support import ROOT, snakemake, sweep

from mesocrowd import read_table

pytestmark = pytest.mark.slow
PAPER = ["3_1", "3_2", "3_3", "6_1", "6_2", "6_3", "6_4", "6_5", "6_6"]


def installed(source, folder):
    """The command, from a new environment that borrows this one's dependencies alone."""
    venv.create(folder)
    python = folder / "bin/python"
    site = next(folder.glob("lib/python*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip = [python, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--ignore-installed", source], check=True)
    where = subprocess.check_output(
        [python, "-c", "import mesocrowd; print(mesocrowd.__file__)"], text=True
    )
    assert where.startswith(str(folder))
    return partial(output_of, folder / "bin/mesocrowd")


def output_of(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
    return done.stdout + done.stderr


def preview(*targets, cwd):
    """From the checkout, whose kernels the other tests have compiled."""
    output_of(sys.executable, "-m", "mesocrowd", "run", *targets, "--quick", cwd=cwd)
    return cwd / "results/quick"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    work, folder = tmp_path_factory.mktemp("wheel"), tmp_path_factory.mktemp("study")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", work],
        cwd=ROOT,
        check=True,
    )
    run = installed(next(work.glob("*.whl")), work / "env")
    run("init", cwd=folder)
    run("run", "--quick", "--cores", "2", cwd=folder)
    return run, folder


def test_every_figure_and_its_data(study):
    figures = study[1] / "results/quick/figures"
    for number in PAPER:
        assert sorted(path.suffix for path in figures.glob(f"fig{number}_*")) == [
            ".csv",
            ".pdf",
            ".png",
        ]
    means = pd.read_csv(figures / "fig6_1_mean_rates.csv").query("series == 'finite elements'")
    assert means.groupby(["shape", "R", "r"]).ngroups == 24
    assert (means.query("phi == 0")["mean"] == 1).all()


def test_claims_and_errors(study):
    claims = read_table(study[1] / "results/quick/tables/claims.parquet")
    verdicts = claims.groupby("claim").verdict.first()
    assert len(verdicts) == 11 and set(verdicts) <= {"reproduced", "partly", "not"}
    assert (
        verdicts["γ₀ only shifts time"]
        == verdicts["The macroscopic model fails at barriers"]
        == "reproduced"
    )
    assert claims.preview.all() and claims.effect.notna().all()
    errors = read_table(study[1] / "results/quick/tables/discretisation_error.parquet")
    assert 0 < errors.lambda_error.abs().max() < 0.01


def test_a_second_run_the_audit_and_the_report(study):
    run, folder = study
    assert "Nothing to be done" in run("run", "--quick", "--cores", "2", cwd=folder)
    assert "match their records" in run("audit", "results/quick", "--recompute", "3", cwd=folder)
    run("run", "--quick", "--report", "report.html", cwd=folder)
    report = (folder / "report.html").read_text()
    assert set(re.findall(r"fig(\d_\d)_\w+\.png", report)) == set(PAPER)
    assert "claims.csv" in report


def test_the_wheel_has_the_other_targets(study):
    run, folder = study
    targets = "validation", "moving", "cytoplasm", "kinetics", "interactions", "cell"
    assert "plot_kinetics" in run("run", *targets, "--quick", "-n", cwd=folder)


def test_the_worked_cells_are_drawn_and_audited(tmp_path):
    results = preview("cell", cwd=tmp_path)
    calcium = read_table(results / "tables/cell/calcium/totals.parquet").query("region == 'all'")
    amounts = calcium.pivot(index="time", columns="species", values="amount")
    assert amounts.sum(axis=1).to_numpy() == pytest.approx(amounts.iloc[0].sum(), rel=1e-9)
    assert amounts["Ca"].max() > 3 * amounts["Ca"].iloc[-1] > 3 * amounts["Ca"].iloc[0]
    output_of(
        sys.executable, "-m", "mesocrowd", "audit", results / "figures/cell_min.png", cwd=tmp_path
    )


@pytest.mark.lengthy
def test_the_other_targets(tmp_path):
    results = preview("validation", "moving", "cytoplasm", cwd=tmp_path)
    table = read_table(results / "tables/validation/summary.parquet")
    leaks = table.query("panel == 'leakage' and x == 45").set_index("model").value
    assert leaks["conservative"] == leaks["resolved"] == 0 < leaks["exit-time"]
    left = read_table(results / "tables/validation/barriers.parquet")
    left = left.groupby("model").p.sum()
    assert left["conservative"] == pytest.approx(left["resolved"], rel=0.01)
    for name in ("validation", "moving_crowders", "sphere_rates", "cytoplasm_block"):
        assert (results / f"figures/{name}.png").exists()
    slower = read_table(results / "tables/cytoplasm_diffusivity.parquet")["slower"].dropna()
    assert slower.between(1, 3).all() and (results / "figures/cytoplasm_diffusivity.png").exists()


def test_the_interactions_target_agrees_with_the_resolved_medium(tmp_path):
    tables = preview("interactions", cwd=tmp_path) / "tables"
    for name, value, tolerance in (
        ("potentials", "diffusivity", 0.05),
        ("transient_binding", "msd", 0.12),  # a thousand walkers, and times from h²/13
    ):
        table = read_table(tables / f"{name}.parquet")
        lattice, resolved = (rows[value].to_numpy() for _, rows in table.groupby("model"))
        assert lattice == pytest.approx(resolved, rel=tolerance)


def test_an_install_from_git_has_the_workflow(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    run = installed(f"git+file://{ROOT}", tmp_path / "env")
    (tmp_path / "empty").mkdir()
    assert "plot_fig6_6_binding" in run(
        "run", "--quick", "--cores", "2", "-n", cwd=tmp_path / "empty"
    )


def test_another_workflow_imports_this_one(tmp_path):
    (tmp_path / "Snakefile").write_text(
        f'module crowd:\n    snakefile: "{ROOT}/Snakefile"\n    config: config\n'
        "use rule * from crowd as crowd_*\n"
        'rule mine:\n    input: "out/tables/s/summary.parquet"\n    output: "copy.parquet"\n'
        '    shell: "cp {input} {output}"\n'
    )
    snakemake(tmp_path, sweep(), "copy.parquet", root=tmp_path)
    assert read_table(tmp_path / "copy.parquet").samples.tolist() == [6, 6]


def test_a_million_domains_are_planned_in_a_few_hundred_jobs(tmp_path):
    large = sweep(phi=[0.1, 0.2, 0.3, 0.4], r=[0, 0.01, 0.02, 0.05, 0.1], seeds=50_000)
    assert re.search(
        r"solve_domains +200\n", snakemake(tmp_path, large, "-n", "--quiet", "rules").output
    )
    assert not os.path.exists(tmp_path / "out")
