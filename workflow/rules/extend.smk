rule extend_digits:
    input:
        sets=MEASUREMENTS["cells"],
        code=code_of("experiments/measure/extensions", "rfsw2", "euclidean"),
    output:
        errors=f"{WORK}/digit_extensions/{{method}}.npz",
    log:
        log_of("extend_digits/{method}"),
    benchmark:
        benchmark_of("extend_digits/{method}")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=700,
        runtime=30,
    script:
        "../scripts/align_sets.py"


rule extend_particles:
    input:
        sets=MEASUREMENTS["particles"],
        code=code_of("experiments/measure/extensions", "rfsw2", "euclidean"),
    output:
        errors=f"{WORK}/particle_extensions/{{method}}.npz",
    log:
        log_of("extend_particles/{method}"),
    benchmark:
        benchmark_of("extend_particles/{method}")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=700,
        runtime=30,
    script:
        "../scripts/align_sets.py"


rule match_faint_particles:
    input:
        sets=MEASUREMENTS["faint"],
        code=code_of("experiments/measure/matching", "rfsw2"),
    output:
        errors=f"{WORK}/faint_matches/{{method}}.npz",
    log:
        log_of("match_faint_particles/{method}"),
    benchmark:
        benchmark_of("match_faint_particles/{method}")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=700,
        runtime=30,
    params:
        max_shift=SETTINGS["faint_particles"]["max_shift"],
    script:
        "../scripts/match_faint_particles.py"


rule classify_particles:
    input:
        volume=MEASUREMENTS["volume"],
        code=code_of("experiments/measure/classes", "rfsw2"),
    output:
        classes=MEASUREMENTS["classes"],
    log:
        log_of("classify_particles/all"),
    benchmark:
        benchmark_of("classify_particles/all")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=900,
        runtime=30,
    params:
        settings={"seed": SETTINGS["seed"], **SETTINGS["classes"]},
    script:
        "../scripts/classify_particles.py"


rule align_maps:
    input:
        volume=MEASUREMENTS["volume"],
        code=code_of("experiments/measure/maps", *catalogue.MAP_METRICS),
    output:
        maps=MEASUREMENTS["maps"],
    log:
        log_of("align_maps/all"),
    benchmark:
        benchmark_of("align_maps/all")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=900,
        runtime=30,
    params:
        settings={"seed": SETTINGS["seed"], **SETTINGS["maps"]},
    script:
        "../scripts/align_maps.py"
