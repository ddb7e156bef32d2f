import shutil
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest

from slicealign.experiments.measure.timing import time_task
from slicealign.experiments.present import formats

LABEL = "_a 5% & b|c <i> $x$ λ"
TABLE = formats.Table(pd.DataFrame(), ["Metric", "n"], [[LABEL, formats.Best("1")]], [LABEL])


def test_labels_stay_text():
    assert r"| \_a 5% &amp; b\|c &lt;i&gt; \$x\$ λ | **1** |" in formats.as_markdown(TABLE, "T")
    assert "<td>_a 5% &amp; b|c &lt;i&gt; $x$ λ</td><td><b>1</b>" in formats.as_html(TABLE, "T")
    latex = r"\_a 5\% \& b$|$c $<$i$>$ \$x\$ $\lambda$ & \textbf{1} \\"
    assert latex in formats.as_latex(TABLE, "T")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_tables_compile(tmp_path):
    tables = [path.read_text() for path in Path("results/tables").glob("*.tex")]
    assert tables
    body = "\n".join([formats.as_latex(TABLE, "T"), *tables])
    preamble = (
        r"\documentclass{article}\usepackage[margin=1cm]{geometry}"
        r"\usepackage{array,booktabs,longtable}"
    )
    (tmp_path / "all.tex").write_text(preamble + r"\begin{document}" + body + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "all.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-1000:]


@pytest.mark.parametrize(
    ("per_part", "status", "trials"),
    [
        (0.001, "measured", 3),
        (0.5, "extrapolated from 8 of 100", 3),
        (9, "extrapolated from 1 of 100", 1),
    ],
)
def test_a_timing_past_its_budget_is_marked(per_part, status, trials, monkeypatch):
    spent = []
    monkeypatch.setattr(time, "perf_counter", lambda: sum(spent))
    timed = time_task((lambda parts: spent.append(parts * per_part), 100), trials=3, budget=12)
    assert (timed["status"], timed["trials"]) == (status, trials)
    assert timed["seconds"] == pytest.approx(100 * per_part)
