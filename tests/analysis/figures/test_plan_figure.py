import io
import json
from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.analysis.figures.plan_curves import curves_figure
from mqs_flight.analysis.figures.plan_figure import plan_figure
from mqs_flight.formats.plan.plan_file import plan_from_document
from mqs_flight.model.formation import Formation
from tests.analysis.flights import straight_plan
from tests.formats.mission_examples import PLAN_1

PLAN = plan_from_document(json.loads(PLAN_1), None)


def test_leaders_alone_in_an_empty_room_with_a_name_that_is_not_mathematics():
    whole = PLAN.formation
    leaders = Formation(whole.reference[:3], whole.neighbours[:3], whole.weights[:3])
    figure = plan_figure(
        replace(PLAN, name="$\\bad{$ \x1b", formation=leaders, arena=replace(PLAN.arena, obstacles=()))
    )
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert figure.get_suptitle().startswith("$\\bad{$ \\x1b: 3 drones")
    assert figure.axes[0].lines[0].get_xydata()[[0, -1]] == pytest.approx(np.array([[0, 1], [1, 1]]))


def test_the_take_off_sheet_gives_every_slots_number_and_place():
    plan = straight_plan(49)
    *_, sheet, table = plan_figure(plan).axes
    starts = plan.positions(0.0)[:, :2]
    drawn = {text.get_text(): text.get_position() for text in sheet.texts}
    assert [drawn[str(slot)] for slot in range(1, 50)] == list(map(tuple, starts))
    rows = [line.split() for text in table.texts[:-1] for line in text.get_text().splitlines()[1:]]
    assert np.array(rows, dtype=float) == pytest.approx(np.column_stack([np.arange(1, 50), starts]), abs=0.005)


def test_the_outline_is_the_formations_hull_and_not_the_leaders_triangle():
    square = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=float)
    formation = Formation(square, PLAN.formation.neighbours, np.array([[0, 0, 0]] * 3 + [[-1, 1, 1]], dtype=float))
    plan = replace(PLAN, formation=formation)
    outline = plan_figure(plan).axes[0].collections[2].get_paths()[0].vertices[:-1]
    assert sorted(map(tuple, outline)) == sorted(map(tuple, plan.positions(0.0)[:, :2]))


def test_the_papers_plots_show_each_leader_and_each_deviation_against_delta():
    deviations = np.arange(8).reshape(2, 4) / 100
    axes = curves_figure(PLAN, np.array([0.0, 2.0]), deviations).axes
    assert [line.get_ydata()[-1] for line in axes[0].lines] == pytest.approx([1, 0, 2])
    assert [line.get_ydata()[-1] for line in axes[-1].lines] == pytest.approx([0.04, 0.05, 0.06, 0.07, 0.15])
