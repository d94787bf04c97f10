import json
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score


def test_cv_keeps_groups_together(tool, sample):
    x, y = sample()
    groups = np.array(["Ulm", "Bonn", "7"])[np.arange(200) ** 2 % 7 % 3]
    Path("groups").write_text("\n".join(groups))
    pd.DataFrame(x).assign(y=y, town=groups).to_csv("data.csv")
    scoring = "neg_root_mean_squared_error"
    scores = cross_val_score(Ridge(2), x, y, groups=groups, cv=LeaveOneGroupOut(), scoring=scoring)
    for data in ("data --groups groups", "data.csv --target y --group-column town"):
        found = json.loads(tool("cv", *data.split(), "--folds", 3, "--grid", 2, "--json").stdout)
        np.testing.assert_allclose(found["grid"][0]["mean"], -scores.mean())
        assert "at most the 3 groups" in tool("cv", *data.split(), code=2).stderr
    Path("groups").write_text("a\nb\n")
    assert "2 groups for 200 rows" in tool("cv", "data", "--groups", "groups", code=1).stderr


def test_cv_names_a_rare_class_by_its_label(tool):
    Path("data.csv").write_text("y,x\n" + "ant,1\nbee,2\n" * 5 + "cat,3\n")
    done = tool("cv", "data.csv", "--target", "y", "--loss", "logistic", code=1)
    assert "class 'cat' has one row" in done.stderr
