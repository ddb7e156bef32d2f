rule fetch_digits:
    input:
        local=lambda wildcards: origins.local_files(digits_origin()),
        code=code_of("experiments/data/digits"),
    output:
        digits=f"{WORK}/data/digits.npz",
        record=MEASUREMENTS["digits_record"],
    log:
        log_of("fetch_digits/all"),
    benchmark:
        benchmark_of("fetch_digits/all")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=20,
    params:
        origin=lambda wildcards: digits_origin(),
    script:
        "../scripts/fetch_digits.py"


rule fetch_volume:
    input:
        local=lambda wildcards: origins.local_files(volume_origin()),
        code=code_of("experiments/data/volume"),
    output:
        volume=MEASUREMENTS["volume"],
        record=MEASUREMENTS["volume_record"],
    log:
        log_of("fetch_volume/all"),
    benchmark:
        benchmark_of("fetch_volume/all")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=3000,
        runtime=60,
    params:
        origin=lambda wildcards: volume_origin(),
        settings=part_of("volume", "size", "pixel_size", "voxel_size", "threshold"),
    script:
        "../scripts/fetch_volume.py"


rule fetch_further_maps:
    input:
        local=lambda wildcards: origins.local_files(*further_origins().values()),
        code=code_of("experiments/data/volume"),
    output:
        volumes=MEASUREMENTS["further"],
        record=MEASUREMENTS["further_record"],
    log:
        log_of("fetch_further_maps/all"),
    benchmark:
        benchmark_of("fetch_further_maps/all")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=3000,
        runtime=60,
    params:
        origins=lambda wildcards: further_origins(),
        settings=part_of("volume", "size", "pixel_size", "threshold"),
    script:
        "../scripts/fetch_further_maps.py"


rule make_cells:
    input:
        digits=rules.fetch_digits.output.digits,
        code=code_of("experiments/data/cells"),
    output:
        cells=f"{WORK}/data/cells.{{repeat}}.npz",
    log:
        log_of("make_cells/{repeat}"),
    benchmark:
        benchmark_of("make_cells/{repeat}")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        settings=lambda wildcards: {
            "seed": SETTINGS["seed"] + int(wildcards.repeat),
            "noise": SETTINGS["noise"],
            **part_of("mnist", "digits", "shifts", "size", "limit"),
        },
    script:
        "../scripts/make_cells.py"


rule make_views:
    input:
        volume=MEASUREMENTS["volume"],
        further=MEASUREMENTS["further"],
        code=code_of("experiments/data/projections"),
    output:
        views=MEASUREMENTS["views"],
    log:
        log_of("make_views/all"),
    benchmark:
        benchmark_of("make_views/all")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=600,
        runtime=10,
    params:
        settings=part_of("viewing", "max_angle", "step"),
    script:
        "../scripts/make_views.py"


rule make_particles:
    input:
        volume=MEASUREMENTS["volume"],
        code=code_of("experiments/data/projections"),
    output:
        particles=MEASUREMENTS["particles"],
    log:
        log_of("make_particles/all"),
    benchmark:
        benchmark_of("make_particles/all")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        settings={"seed": SETTINGS["seed"], **SETTINGS["particles"]},
    script:
        "../scripts/make_particles.py"


rule make_faint_particles:
    input:
        volume=MEASUREMENTS["volume"],
        code=code_of("experiments/data/faint"),
    output:
        particles=MEASUREMENTS["faint"],
    log:
        log_of("make_faint_particles/all"),
    benchmark:
        benchmark_of("make_faint_particles/all")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    params:
        settings={"seed": SETTINGS["seed"], **SETTINGS["faint_particles"]},
    script:
        "../scripts/make_faint_particles.py"
