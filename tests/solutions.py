"""What the course projects' solutions say, as conditions on what their code has just given.

Each is checked in the notebook, where its words stand. `printed` holds the numbers that the cell
before them printed, and `near` is within a tenth.
"""

import re

import nbformat

CLAIMS = {
    "1-encounters": {
        "The ratio falls": "swept.table.encounter_ratio.is_monotonic_decreasing",
        "A jumper lands": "all(both.table.encounter_ratio.diff()[1::2] > 0)",
        "fast predators help more": "swept.table.encounter_ratio[[0, 2, 1]].diff().min() > 0",
        "falls to about a third": "1 / 4 < printed[7] / printed[3] < 1 / 2.5",
        "the ratio stays low": "near(printed[5], printed[1]) and printed[5] < 0.95",
        "close from a move of 2": "all(abs(table.formula - table.encounter_ratio)[2:] < 0.02)",
        "the formula is too low": "table.formula[0] < table.encounter_ratio[0]",
        "too high there": "table.encounter_ratio_predicted[0] > table.encounter_ratio[0]",
    },
    "2-volterra": {
        "back at about 1": "near(spared.runs.query('35 < time < 40').prey.mean(), 1)",
        "from a rate of about 1.5": "rates.table.predators_extinct.gt(0.5).idxmax() == 4",
        "nearly always die out again": "printed[2] <= 20 and printed[5] >= 80",
        "from 1.6 to 1.1": "near([e['prey']['equations'] for e in war.summary['phases'][:2]],"
        " [1.6, 1.1])",
    },
    "3-chance": {
        "close to -1/2": "near(printed[0], -0.5)",
        "They are close": "near(printed[0], printed[1])",
        "about proportional to the scale": "3 < printed[7] / printed[1] < 5",
        "grows far faster": "printed[-1] > 50 > printed[8]",
        "adds about a third": "near(printed[0] - 1, 1 / 3)",
        "less than a quarter as long": "printed[2] < printed[1] / 4",
    },
    "4-lynx-and-hare": {
        "only with a handful of animals": "printed[2] > 0 and printed[5] > 0 == printed[-1]",
        "often finds biology": "sum(curve != 'lotka-volterra' for curve, _ in choices) >= 2",
        "seldom does": "sum(chance != 'lotka-volterra' for _, chance in choices) <= 1",
        "holds nearly all of them": "early.summary['chance']['withheld']['inside'] >= 14",
        "it is wide": "(early.forecast.prey_high / early.forecast.prey_low).max() > 5",
    },
    "5-your-own-rule": {
        "trackers meet more prey": "printed[1] > 1 and printed[3] < printed[0]",
        "It is lower than that": "all(speeds.table.encounter_ratio_high < 0.75)",
        "far lower for slow animals": "speeds.table.encounter_ratio.diff()[1] > 0.1",
        "which is above 1": "fleeing.summary['encounters']['predator_exponent']['low'] > 1",
    },
    "6-food-chain": {
        "Plants and hunters gain": "(rich.table[finals[::2]].diff()[1:] > 0).all(axis=None)",
        "grazers stay near 0.5": "near(rich.table.grazers_final, 0.5)",
        "Now the grazers gain": "rich.table.grazers_final.is_monotonic_increasing",
        "plants stay near 0.8": "near(rich.table.plants_final, 0.8)",
        "close at moves of 2 and 20": "all(abs(moves.table.eval("
        "'grazers_on_plants_ratio - grazers_on_plants_ratio_predicted'))[1:] < 0.03)",
    },
    "7-reserve": {
        "all but vanishes": "both.table.fish_final[1] < 0.1 * both.table.fish_final[0]",
        "a share of 2/3": "near(speeds.table.iloc[speeds.table.catch[1::2].idxmax(), 0], 2 / 3)",
        "falls with every cell": "strips.table.catch.is_monotonic_decreasing",
        "The stock does rise": "strips.table.fish_mean.is_monotonic_increasing",
        "A block with a gap wins": "designs.table.catch.idxmax() == 1",
        "lies clear of the plain": "designs.table.catch_low[1] > designs.table.catch_high[0]",
    },
    "8-energy-and-evolution": {
        "the means lie close to it": "near(table.prey_mean, table.predicted, 0.25)",
        "the mean stays at 0.1": "near(speed.iloc[-1], 0.1)",
        "speeds lie near that": "near(table.prey_speed_final, table.best, 0.25)",
        "fall as the cost rises": "table.prey_speed_final.is_monotonic_decreasing",
    },
    "9-harvest-policy": {
        "Less than half of what": "0 < quotas[quotas.lost <= 0.1].index.max() < 12.5 / 2",
        "fishes harder than the equations": "effort > 0.25 and level >= 30",
        "It beats the equations' best effort": "test.catch[0] > test.catch[1]",
        "catches less than it did": "test.catch[0] < tuning.catch[winner]",
        "The catch falls": "slow.catch[0] < test.catch[0] and slow.lost[0] > test.lost[0]",
    },
}
_HELPERS = "import numpy\nnear = lambda a, b, within=0.1: numpy.allclose(a, b, within, 0)"


def execute(client, claims):
    """Run a notebook, and return the claims that are untrue or are no longer made."""
    unmet, printed = dict(claims), []
    with client.setup_kernel():
        for index, cell in enumerate(client.nb.cells):
            if cell.cell_type == "code":
                outputs = client.execute_cell(cell, index).outputs
                text = "".join(each.text for each in outputs if each.get("name") == "stdout")
                printed = [*map(float, re.findall(r"(?<![\w.])-?\d+\.?\d*", text))]
                continue
            for words in [words for words in unmet if words in cell.source]:
                check = f"{_HELPERS}\nprinted = {printed}\nprint(bool({claims[words]}))"
                said = client.execute_cell(nbformat.v4.new_code_cell(check), index).outputs[0].text
                if said == "True\n":
                    del unmet[words]
    return unmet
