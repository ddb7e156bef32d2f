rule align_digits:
    input:
        cells=seeded_cells,
        code=metric_code("measure/accuracy"),
    output:
        errors=f"{WORK}/alignments/{{metric}}.{{shard}}-of-{{shards}}.npz",
    log:
        log_of("align_digits/{metric}.{shard}-of-{shards}"),
    benchmark:
        benchmark_of("align_digits/{metric}.{shard}-of-{shards}")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=600,
        runtime=30,
    params:
        metric=metric_entry,
    script:
        "../scripts/align_digits.py"


rule measure_stability:
    input:
        views=MEASUREMENTS["views"],
        code=metric_code("measure/stability"),
    output:
        curves=f"{WORK}/stability/{{metric}}.npz",
    log:
        log_of("measure_stability/{metric}"),
    benchmark:
        benchmark_of("measure_stability/{metric}")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=600,
        runtime=30,
    params:
        metric=metric_entry,
        blobs=SETTINGS["blobs"],
    script:
        "../scripts/measure_stability.py"


rule time_metric:
    input:
        cells=MEASUREMENTS["cells"],
        code=metric_code("measure/timing"),
    output:
        timings=f"{WORK}/timings/{{metric}}.json",
    log:
        log_of("time_metric/{metric}"),
    benchmark:
        benchmark_of("time_metric/{metric}")
    conda:
        ENVIRONMENT
    # Taking every core makes the job run alone.
    threads: workflow.cores
    resources:
        mem_mb=SETTINGS["timing"]["budget_mb"] + 600,
        runtime=30,
    params:
        metric=metric_entry,
        settings={
            "seed": SETTINGS["seed"],
            "digit": SETTINGS["noise"]["digit"],
            **SETTINGS["timing"],
        },
    script:
        "../scripts/time_metric.py"


rule compute_bounds:
    input:
        volume=MEASUREMENTS["volume"],
        further=MEASUREMENTS["further"],
        views=MEASUREMENTS["views"],
        code=code_of("experiments/measure/theory"),
    output:
        bounds=MEASUREMENTS["bounds"],
    log:
        log_of("compute_bounds/all"),
    benchmark:
        benchmark_of("compute_bounds/all")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    script:
        "../scripts/compute_bounds.py"


rule check_theorems:
    input:
        code=code_of("experiments/measure/theory", "sw2", "sinkhorn"),
    output:
        theory=MEASUREMENTS["theory"],
    log:
        log_of("check_theorems/all"),
    benchmark:
        benchmark_of("check_theorems/all")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        blobs=SETTINGS["blobs"],
    script:
        "../scripts/check_theorems.py"


rule compute_transforms:
    input:
        cells=MEASUREMENTS["cells"],
        code=code_of("experiments/measure/transforms"),
    output:
        transforms=MEASUREMENTS["transforms"],
    log:
        log_of("compute_transforms/all"),
    benchmark:
        benchmark_of("compute_transforms/all")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=10,
    params:
        cell=Cell(SETTINGS["noise"]["digit"], 0).key,
    script:
        "../scripts/compute_transforms.py"
