import numpy as np
import pytest

import psam


@pytest.fixture(scope="module")
def results(checkout):
    return psam.run_study(checkout / "models" / "blade")


def test_damage_crosses_the_root_from_the_hot_edge_and_runs_away(results):
    damage = results[0]
    assert damage.paths[0].members == tuple((1, across) for across in range(1, 9))
    assert (len(damage.paths), damage.inspect, damage.retire, damage.unstable) == (4, (), 0, 2)
    assert (np.diff([state.energy_release_rate for state in damage.damage[:6]]) > 0).all()
    assert (np.diff([state.frequency_shifts[0] for state in damage.damage[:7]]) < 0).all()


def test_three_routes_agree_on_damage_initiation(results):
    damage, risk = results[:2]
    sampled = psam.importance_sampling(damage.initiation, cov=0.02, seed=3)
    assert [damage.first_failure, risk.pf[list(risk.cycles).index(1e5)]] == pytest.approx([sampled.pf] * 2, rel=0.1)


def test_the_best_life_is_cheaper_than_any_tabulated_and_improvements_lengthen_it(results):
    risk = results[1]
    assert risk.cycles[0] < risk.best_life < min(risk.more_strength.best_life, risk.less_scatter.best_life)
    assert risk.present.cost_per_cycle < min(risk.cost_per_cycle)


def test_the_paths_are_drawn_cell_by_cell(results):
    assert [text.get_text() for text in psam.plot(results[0]).axes[0].texts] == list("12345678")
    assert len(psam.plot(results[0], index=1).axes) == 3
