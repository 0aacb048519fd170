"""A model's totals at all points of a sweep, with each point's parameters in the model's units."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.tables import read_about, read_table, write_table


def main(job: Job) -> None:
    frames = (
        read_table(path).assign(
            point=point["label"],
            **{f"parameter_{name}": value for name, value in point["values"].items()},
        )
        for path, point in zip(job.input.totals, job.params.points, strict=True)
    )
    about = {"points": job.params.points, "units": read_about(job.input.totals[0])["units"]}
    write_table(job.output.sweep, "model sweep", frames, about)


if __name__ == "__main__":
    run(main)
