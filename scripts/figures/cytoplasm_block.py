"""A block of model cytoplasm, from its crowders to its diffusion map and binding times."""

import seaborn as sns

from mesocrowd.geometry.medium import Medium
from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.diffusion_map import draw_map
from mesocrowd.plots.shapes import layout_in
from mesocrowd.plots.style import entitle, line_style, panels
from mesocrowd.tables import read_table

GAMMA = r"$\gamma_i/\gamma_0$"


def main(job: Job) -> None:
    rates, times = read_table(job.input.rates), read_table(job.input.times)
    medium = Medium((layout_in(read_table(job.input.layout)),), (0.0,), 0.0)
    figure, axes = panels(2, 2, (4.4, 3.7))
    plane = draw_map(axes[0], rates, rates.attrs, medium, r"\ (\mathrm{nm})")
    ratios = rates[["x", "y", "z", "status"]].assign(
        gamma_ratio=rates["gamma"] / rates.attrs["gamma0"]
    )
    sns.histplot(ratios, x="gamma_ratio", ax=axes[1])
    axes[1].set(xlabel=GAMMA, ylabel="nodes")
    schemes = ("exit-time", "conservative")
    axes[3].sharey(axes[2])
    for ax, scheme in zip(axes[2:], schemes, strict=True):
        for number, (k_r, points) in enumerate(times[times["scheme"] == scheme].groupby("k_r")):
            label = f"$k_r$ = {k_r:g} nm³/µs"
            ax.plot(
                points["gamma_i"],
                points["ratio"],
                linestyle="",
                alpha=0.7,
                label=label,
                **line_style(number),
            )
        ax.axhline(1, color="0.3", linestyle=":", linewidth=0.8)
        ax.set(xlabel=f"{GAMMA} of the target's voxel", ylabel="binding time / dilute binding time")
    figure.legend(*axes[2].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    titles = [
        f"The layer $z$ = {plane['z'].iloc[0]:g} nm",
        rf"The diffusion map, $\phi$ = {rates.attrs['phi']:.2f}",
    ]
    entitle(axes, [*titles, *(f"Binding, {scheme} scheme" for scheme in schemes)])
    publish(job, figure, {"map": ratios, "binding": times})


if __name__ == "__main__":
    run(main)
