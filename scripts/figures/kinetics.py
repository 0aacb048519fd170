"""Reaction rates and equilibria among spheres, against φ and the molecules' size."""

from itertools import product

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.style import PHI, entitle, line_style, panels
from mesocrowd.tables import read_table

QUANTITIES = {
    "slow": ("Slow reaction", "$k/k_r$"),
    "fast": ("Diffusion limit", r"$k/k_\mathrm{dilute}$"),
    "equilibrium": ("Equilibrium", r"$K/K_\mathrm{dilute}$"),
}
# Each row varies one of these, and holds the other.
ROWS = {"phi": (PHI, "r", "$r/R$"), "r": ("radius of A and B, $r/R$", "phi", r"$\phi$")}
MODELS = {"ours": "conservative scheme, corrected rates", "paper": "the paper's model"}


def main(job: Job) -> None:
    table, usual = read_table(job.input.ratios), job.params.usual
    figure, axes = panels(2, 3)
    titles = []
    for ax, (varied, quantity) in zip(axes, product(ROWS, QUANTITIES), strict=True):
        (xlabel, held, symbol), (title, ylabel) = ROWS[varied], QUANTITIES[quantity]
        chosen = table[(table[held] == usual[held]) & (table["quantity"] == quantity)]
        curves = dict(list(chosen.sort_values(varied).groupby("model")))
        for number, (model, label) in enumerate(MODELS.items()):
            ax.plot(varied, "ratio", data=curves[model], label=label, **line_style(number))
        truth = curves["resolved"]
        style = {"fmt": "o", "color": "black", "markerfacecolor": "none", "markersize": 8}
        label = "resolved, ± 2 standard errors"
        ax.errorbar(truth[varied], truth["ratio"], 2 * truth["se"], label=label, **style)
        ax.set(xlabel=xlabel, ylabel=ylabel)
        titles.append(f"{title}, {symbol} = {usual[held]:g}")
    entitle(axes, titles)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    publish(job, figure, table)


if __name__ == "__main__":
    run(main)
