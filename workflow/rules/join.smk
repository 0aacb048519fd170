# Included last, when the other rule files have filled PARTS.


rule join:
    """Put the parts of a table end to end."""
    input:
        parts=lambda w: PARTS[w.parts],
        stamp=rerun_if_changed(),
    output:
        joined=table("{parts}"),
    log:
        f"{OUT}/logs/join/{{parts}}.log",
    wildcard_constraints:
        parts="|".join(PARTS),
    localrule: True
    conda:
        ENV
    params:
        parts=lambda w: [Path(path).stem for path in PARTS[w.parts]],
    script:
        "../../scripts/join.py"
