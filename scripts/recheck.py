"""The study's own discretisation error: a seeded subsample, solved again finely."""

import pandas as pd

from mesocrowd.local.node import solve_node
from mesocrowd.pipeline.ensembles import PARAMETERS
from mesocrowd.pipeline.job import Job, run
from mesocrowd.pipeline.samples import draw_sample
from mesocrowd.tables import read_table, write_table


def main(job: Job) -> None:
    samples, rows = read_table(job.input.samples).query("crowders > 0 and not trapped"), []
    chosen = samples.sample(min(job.params.subsample, len(samples)), random_state=0).sort_index()
    for sample in job.progress(chosen.to_dict("records"), len(chosen)):
        with job.computing():
            shape = job.params.shapes[sample["shape"]]
            layout = draw_sample(sample, shape, sample["seed"]).layout
            fine = solve_node(layout, sample["h"], sample["r"], accuracy="fine")
        thetas = [abs(sample[f"theta_{way}"] - value) for way, value in fine.theta.items()]
        rows.append(
            {name: sample[name] for name in (*PARAMETERS, "seed", "lambda_ii")}
            | {"lambda_fine": fine.lambda_ii, "estimated_error": sample["error"]}
            | {"lambda_error": sample["lambda_ii"] / fine.lambda_ii - 1, "theta_error": max(thetas)}
        )
    write_table(job.output.errors, "discretisation_error", pd.DataFrame(rows))


if __name__ == "__main__":
    run(main)
