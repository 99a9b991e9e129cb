"""`descriptors=`: the table, the kernel, `Kriging` and the search."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

import spotlite as sl
from spotlite.kernels.described import DEVIATION, Described


def properties(levels, columns, seed=0):
    values = np.random.default_rng(seed).normal(size=(levels, columns))
    return pd.DataFrame(values, [f"L{k}" for k in range(levels)]).add_prefix("p")


def read(table, levels=None):
    levels = levels or [f"L{k}" for k in range(len(table))]
    return sl.Factor(levels, descriptors=table).descriptors


def test_many_columns_for_few_levels_become_principal_components():
    table = properties(12, 1400)
    found, pca = read(table), PCA(4, svd_solver="full")
    expected = pca.fit_transform(StandardScaler().fit_transform(table))
    assert np.abs(found.values) == pytest.approx(np.abs(expected / expected.std(axis=0)))
    assert found.shares == pytest.approx(pca.explained_variance_ / pca.explained_variance_.sum())


def test_constant_and_redundant_columns_blanks_and_text():
    table = properties(30, 2).astype(object)
    table.loc["L3", "p0"], table.loc["L4", "p0"] = None, "n/a"
    table = table.assign(same=1, empty=None, twice=2e200 * table["p1"], smiles=table.index + "C")
    table["family"] = ["amine", "phosphine"] * 15
    found = read(table).values
    assert found.shape == (30, 3) and found[3:5, 0].tolist() == [0, 0]
    assert found[:, 1] == pytest.approx(StandardScaler().fit_transform(table[["p1"]])[:, 0])
    assert found[:, 2] == pytest.approx([1, -1] * 15)


def test_every_form_of_the_table_gives_the_same(tmp_path):
    table = properties(9, 3).round(2)
    more = pd.concat([table, properties(1, 3).set_axis(["unused"])]).sample(frac=1, random_state=0)
    more.to_csv(tmp_path / "a.csv")
    more.rename(index=str.lower).to_csv(tmp_path / "b.csv", sep=";", decimal=",")
    (tmp_path / "c.csv").write_text("Ligands\n\n" + more.to_csv(index_label="ligand"))
    more.reset_index().to_csv(tmp_path / "numbered.csv")
    (tmp_path / "ragged.csv").write_text(more.to_csv()[1:-1] + ",checked")
    more.assign(name=more.index).to_csv(tmp_path / "last.csv", index=False)
    more.to_excel(tmp_path / "d.xlsx", startrow=2, startcol=1)
    for form in (more, more.reset_index(), *tmp_path.iterdir()):
        assert read(form, list(table.index)).values == pytest.approx(read(table).values)


def test_numbers_as_levels_are_found_in_the_first_column_or_the_index():
    table = pd.DataFrame({"level": [2.0, 0.0, 1.0], "p": [9, 1, 5]})
    assert read(table, [0, 1, 2]).values[:, 0] == pytest.approx(np.array([-1, 0, 1]) * 1.5**0.5)
    assert read(table[["p"]], [0, 1, 2]).values[:, 0].argsort().tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("table", "error", "message"),
    [
        (properties(3, 2).rename({"L1": "L1x"}), ValueError, "no row for the level 'L1'; did you"),
        (properties(4, 2).rename({"L3": "L2"}), ValueError, "'L2' has several rows"),
        (properties(3, 2) * 0, ValueError, "no column of the table tells the levels apart"),
        ("missing.csv", ValueError, "descriptors: cannot read missing.csv"),
        ([[1], [2], [3]], TypeError, "must be a DataFrame or a file's path"),
    ],
)
def test_a_bad_table_is_refused(table, error, message):
    with pytest.raises(error, match=message):
        read(table, ["L0", "L1", "L2"])


def test_the_kernel_mixes_the_mismatch_with_the_distance_of_the_descriptors():
    table, factors = np.array([[0.0, 1], [1, 1], [3, -1]]), np.array([False, True])
    X, theta = np.array([[0.1, 0], [0.5, 1], [0.5, 2], [0.9, 2]]), np.array([0.3, -1, 0.2, -0.4])
    kernel = Described(sl.kernels.Gauss(), {1: table})
    scaled = np.column_stack([X[:, 0], DEVIATION * table[X[:, 1].astype(int)]])
    D = pdist(scaled * 10 ** (theta[[0, 2, 3]] / 2)) ** 2 + 0.1 * pdist(X[:, 1:], "hamming")
    block = kernel.bind(theta, factors).linearize(X, X)
    assert block.values[np.triu_indices(4, 1)] == pytest.approx(np.exp(-D))
    W = np.random.default_rng(0).normal(size=(4, 4))
    by_theta = approx_fprime(theta, lambda t: np.vdot(W, kernel.bind(t, factors).matrix(X)))
    assert block.theta_gradient(W) == pytest.approx(by_theta, abs=1e-5)
    bound = kernel.bind(theta, factors)
    by_x = approx_fprime(X[:, 0], lambda x: np.vdot(W, bound.cross(np.c_[x, X[:, 1]], X)))
    assert block.input_gradient(W) == pytest.approx(np.c_[by_x, np.zeros(4)], abs=1e-5)


@pytest.mark.parametrize("solver", ["exact", "pivoted", "vecchia"])
def test_kriging_predicts_levels_that_it_has_no_data_for(solver):
    table = properties(60, 5)
    X = pd.DataFrame({"x": np.random.default_rng(1).random(60), "ligand": table.index})
    y = (np.sin(table["p2"]) + table["p4"] ** 2 / 3).to_numpy() + X["x"]
    model = clone(sl.Kriging(descriptors={"ligand": table}, solver=solver)).fit(X[:40], y[:40])
    assert model.update(X[40:45], y[40:45]).score(X[45:], y[45:]) > 0.9
    assert sl.Kriging().fit(X[:45], y[:45]).score(X[45:], y[45:]) < 0.4
    with pytest.raises(ValueError, match="column 'ligand' have no row for the level 'new'"):
        model.predict(pd.DataFrame({"x": [0.5], "ligand": ["new"]}))


def test_none_and_positions_can_be_levels():
    table = pd.DataFrame({"p": [1.0, 2, 3, 4]})
    assert read(table.set_axis([None, "a", "b", "c"]), ["c", None]).values.tolist() == [[1], [-1]]
    model = sl.Kriging(descriptors={0: table}).fit([[0], [1], [3]], [1, 2, 4])
    assert model.predict([[2]]) == pytest.approx(3, abs=0.3)


def test_kriging_takes_an_array_and_refuses_what_it_cannot_use():
    table = pd.DataFrame({"lot": [7, 3, 5, 9], "purity": [1.0, 2, 3, 4]})
    X, y = np.array([[7.0], [3], [9]]), [1, 2, 4]
    assert sl.Kriging(descriptors={0: table}).fit(X, y).predict([[5]]) == pytest.approx(3, abs=0.3)
    with pytest.raises(ValueError, match=r"descriptors\[1\]: X has no such column"):
        sl.Kriging(descriptors={1: table}).fit(X, y)
    with pytest.raises(ValueError, match="descriptors cannot be combined with gradients"):
        sl.Kriging(descriptors={0: table}).fit(np.c_[X, y], y, gradients=np.ones((3, 2)))


@pytest.mark.parametrize("options", [{}, {"acquisition": "ei"}], ids=str)
def test_the_search_finds_the_best_of_many_levels_without_trying_most(options):
    table = properties(150, 6)
    effect = (table["p1"] - 0.5) ** 2 + (table["p4"] + 0.3) ** 2
    space = {"ligand": sl.Factor(list(table.index), descriptors=table)}
    for seed in range(3):
        result = sl.minimize(
            lambda p: effect[p["ligand"]], space, max_evals=30, seed=seed, **options
        )
        assert (effect < result.value).sum() <= 1
    untried = effect.drop(result.trials["ligand"])
    predicted = result.model.predict([{"ligand": level} for level in untried.index])
    assert np.corrcoef(predicted, untried)[0, 1] > 0.7


@pytest.mark.parametrize("other", [sl.Float(0, 1), sl.Int(0, 2)], ids=["box", "grid"])
def test_a_restart_changes_nothing_and_the_descriptors_may_change(other, tmp_path):
    def run(evals, table, **options):
        ligand = sl.Factor(list(properties(12, 1).index), when={"use": True}, descriptors=table)
        space = {"use": sl.Factor([True, False]), "ligand": ligand, "x": other}
        effect = properties(12, 1)["p0"]
        objective = lambda p: effect.get(p.get("ligand"), 0) + p["x"] ** 2  # noqa: E731
        return sl.minimize(objective, space, max_evals=evals, seed=0, **options)

    table, storage = properties(12, 40), tmp_path / "s.db"
    for evals in (3, 14, 22):
        resumed = run(evals, table, storage=storage)
    assert resumed.trials.equals(run(22, table).trials)
    assert run(25, properties(12, 2), storage=storage).nfev == 25
    assert run(28, None, storage=storage).nfev == 28
