"""Our ensemble under Meinecke's placement, beside her own numbers."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.style import RATIO, entitle, line_style, panels
from mesocrowd.study.published import AUTHOR_UNCERTAINTY
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    table = read_table(job.input.comparison)
    figure, axes = panels(1, 2, (3.8, 3.0))
    phi, hers = table["phi"], table["author_mean"]
    band = {"color": line_style(1)["color"], "alpha": 0.15, "linewidth": 0}
    axes[0].fill_between(
        phi,
        hers - AUTHOR_UNCERTAINTY,
        hers + AUTHOR_UNCERTAINTY,
        label=f"± {AUTHOR_UNCERTAINTY}",
        **band,
    )
    for ax, (name, error) in zip(axes, (("mean", "se"), ("sd", "sd_se")), strict=True):
        ax.plot(phi, table[f"author_{name}"], "--", label="Meinecke", **line_style(1))
        label = f"mesocrowd, {table['samples'].iloc[0]} layouts"
        ax.errorbar(phi, table[name], table[error], label=label, **line_style(0))
        ax.set(xlabel=r"nominal $\phi$", ylabel=RATIO, ylim=(0, None))
        ax.legend()
    entitle(axes, ["Mean, $R = r = 0.1$", "Standard deviation"])
    publish(job, figure, table)


if __name__ == "__main__":
    run(main)
