import math

import numpy as np
import pytest

from harmmc.errors import InputError
from harmmc.formats.matlab import run_case_file

START = "function mpc = case2\nmpc.x = [1 2 3; 4 5 6];\n"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("mpc.x = -2^2 + 2^-1 * 3 - 1 - 1;", [[-4.5]]),
        ("mpc.x = 2^3^2 / 4 / 2;", [[8]]),
        ("mpc.x = [1 -2, 1 - 2, 1-2 +3];", [[1, -2, -1, -1, 3]]),
        ("a = 3; mpc.x = [a (1) 12/sqrt(4) -a'];", [[3, 1, 6, -3]]),
        ("mpc.x = [1 2 ... more\n 3 % it's; not ] data\n 4 Inf 1d1];", [[1, 2, 3], [4, math.inf, 10]]),
        ("mpc.x = mpc.x';", [[1, 4], [2, 5], [3, 6]]),
        ("mpc.x(:, [1 3]) = mpc.x(:, [1, 3]) ./ [2; 4];", [[0.5, 2, 1.5], [1, 5, 1.5]]),
        ("mpc.x(end + 1, :) = 2 * mpc.x(1, end:-1:1);", [[1, 2, 3], [4, 5, 6], [6, 4, 2]]),
        ("mpc.x = [mpc.x(end) mpc.x(2) size(mpc.x, 1)];", [[6, 4, 2]]),
        ("mpc.x(mpc.x(:, 1) > 2, :) = [];", [[1, 2, 3]]),
        ("k = find(~isinf(mpc.x(:, 1)) & mpc.x(:, 2) == 5); mpc.x(k, 2:3) = 0;", [[1, 2, 3], [4, 0, 0]]),
        ("mpc.x = [mpc.x(:, 1) zeros(2, 1); 7 8];", [[1, 0], [4, 0], [7, 8]]),
        ("define_constants; mpc.x = [BASE_KV BR_STATUS ANGMIN PF MBASE APF];", [[10, 11, 12, 14, 7, 21]]),
        ("[~, ~, R] = idx_brch; mpc.x = R;", [[3]]),
        ("if 0\n for k = 1:2\n what();\n end\nelseif 1\n mpc.x = 1;\nelse\n mpc.x = 2;\nend", [[1]]),
        ("mpc.x = 1;\n%{\nmpc.x = 2;\n%}\nreturn\nmpc.x = 3;", [[1]]),
        ("copy = mpc; copy.x = 0; mpc.cost = unknown(3); disp('50% ]'); mpc.x = mpc.x(1);\nend", [[1]]),
    ],
)
def test_statements_mean_what_they_do_in_matlab(code, expected):
    np.testing.assert_array_equal(run_case_file(START + code).get("x"), expected)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc = scale_load(2, mpc);", "line 3: .*scale_load is neither"),
        ("k = rand(1);\nmpc.x(:, 1) = k;", "line 3: .*rand is neither"),
        ("convert_units", "line 3: .*might change the data"),
        ("a = evalc('mpc.x = 0');", "line 3: .*evalc"),
        ("for k = 1:2\n mpc.x(k) = 0;\nend", "line 3: .*does not run for blocks"),
        ("if unknown\n mpc.x = 0;\nend", "line 3: .*unknown is neither"),
        ("mpc.x = mpc.x * mpc.x';", "matrix algebra"),
        ("mpc.x = mpc.x(3, 1);", "subscript is outside"),
        ("mpc.x(:, 1) *= 2;", "line 3"),
        ("mpc.x = zeros(1e6);", "more than 20,000,000"),
        ("mpc.x = " + "(" * 2000 + "1" + ")" * 2000, "nested too deeply"),
        ("mpc.x = [1 2\n3\n4 5];", "line 4: this row has 1 values where others have 2"),
        ("mpc.x = [1 0,5\n2 0,7];", "line 3: .*decimal commas"),
        ("mpc.x = [1 2\n3 4.5.6];", "line 4"),
        ("mpc.x = [1 2\n3 4", "line 4: the file ends before the \\[ of line 3"),
        ("if 1\n mpc.x = 1;", "line 4: the file ends inside an if"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_followed_is_refused_with_its_line(code, message):
    with pytest.raises(InputError, match=message):
        run_case_file(START + code).get("x")


def test_text_keeps_its_quotes_and_signs():
    case = run_case_file(START + "mpc.names = {\n'O''Neil 5%'; % note\n\"a;}\";\n};")
    assert case.get("names") == ["O'Neil 5%", "a;}"]
