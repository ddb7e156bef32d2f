rule render_table:
    input:
        unpack(inputs_of(catalogue.TABLES)),
    output:
        csv=f"{RESULTS}/tables/{{name}}.csv",
        md=f"{RESULTS}/tables/{{name}}.md",
        tex=f"{RESULTS}/tables/{{name}}.tex",
        html=in_report(f"{WORK}/tables/{{name}}.html", catalogue.TABLES, "Tables"),
    log:
        log_of("render_table/{name}"),
    benchmark:
        benchmark_of("render_table/{name}")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=10,
    params:
        settings=SETTINGS,
        caption=lambda wildcards: catalogue.TABLES[wildcards.name].title,
    script:
        "../scripts/render_table.py"


rule plot_figure:
    input:
        unpack(inputs_of(catalogue.FIGURES)),
    output:
        pdf=f"{FIGURES}/{{name}}.pdf",
        png=in_report(f"{FIGURES}/{{name}}.png", catalogue.FIGURES, "Figures"),
    log:
        log_of("plot_figure/{name}"),
    benchmark:
        benchmark_of("plot_figure/{name}")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=600,
        runtime=10,
    params:
        settings=SETTINGS,
        caption=lambda wildcards: catalogue.FIGURES[wildcards.name].title,
    script:
        "../scripts/plot_figure.py"


rule copy_accuracy:
    input:
        table=f"{RESULTS}/tables/accuracy.csv",
    output:
        table=f"{RESULTS}/accuracy.csv",
    log:
        log_of("copy_accuracy/all"),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "cp {input.table:q} {output.table:q} 2>{log:q}"


# The final outputs are committed, so a fresh clone would have nothing to do. This rule's untracked
# marker and its direct need of every measurement make such a clone compute them all.
rule record_provenance:
    input:
        **MEASUREMENTS,
        tables=expand(rules.render_table.output, name=catalogue.TABLES),
        figures=expand(rules.plot_figure.output, name=catalogue.FIGURES),
        accuracy=rules.copy_accuracy.output,
        code=code_of("experiments/present/run_summary"),
    output:
        provenance=report(
            f"{RESULTS}/provenance.json",
            caption="../report/caption.rst",
            category="Reproduction report",
            subcategory="Provenance",
        ),
        summary=f"{RESULTS}/README.md",
        marker=touch(f"{WORK}/complete"),
    log:
        log_of("record_provenance/all"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=SETTINGS,
        caption="The commit, config, seeds, packages, hardware and data behind this run",
    script:
        "../scripts/record_provenance.py"
