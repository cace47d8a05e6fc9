"""One physical transformer, written with every code, against its circuit in ohms."""

import itertools
import math

import numpy as np
import pytest
from formats.case_samples import dense_y, note, read_case, read_changed
from formats.load_flow import passive_y

BASE_KV = np.array([230.0, 69.0, 13.8])
NOMINAL_KV = np.array([220.0, 72.0, 13.2])
TAPPED_KV = np.array([231.0, 70.2, 13.2])
PAIRS = [(0.003 + 0.11j, 150.0), (0.004 + 0.07j, 40.0), (0.005 + 0.12j, 30.0)]
NO_LOAD_W, EXCITING_PU = 90e3, 0.004
NO_LOAD_MVA = NO_LOAD_W / 1e6 - 1j * math.sqrt((EXCITING_PU * 150) ** 2 - (NO_LOAD_W / 1e6) ** 2)
CODES = list(itertools.product((1, 2, 3), (1, 2, 3), (1, 2)))


def case(count, cw=1, cz=1, cm=1, status=1, zcod=0, tables=(0, 0, 0)):
    taps = {1: TAPPED_KV / BASE_KV, 2: TAPPED_KV, 3: TAPPED_KV / NOMINAL_KV}[cw]
    impedances = [
        {
            1: (z.real * 100 / mva, z.imag * 100 / mva, mva),
            2: (z.real, z.imag, mva),
            3: (z.real * mva * 1e6, abs(z), mva),
        }[cz]
        for z, mva in PAIRS[: 1 if count == 2 else 3]
    ]
    y_pu = NO_LOAD_MVA * (230 / 220) ** 2 / 100
    magnetising = f"{y_pu.real},{y_pu.imag}" if cm == 1 else f"{NO_LOAD_W},{EXCITING_PU}"
    lines = [
        *("0,100.0,33", "", ""),
        *(f"{k + 1},'',{BASE_KV[k]}" for k in range(count)),
        *"00000",
        f"1,2,{3 * (count == 3)},'1',{cw},{cz},{cm},{magnetising},2,'',{status},1,1,0,1,0,1,0,1,'',{zcod}",
        ",".join(str(value) for pair in impedances for value in pair),
        *(f"{taps[k]},{NOMINAL_KV[k]},0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,{tables[k]}" for k in range(count)),
        *"0000",
        "1,0.9,1.5,1.1,1.5",
        "Q",
    ]
    return "\n".join(lines)


def siemens(network, count):
    """Y between the real buses, with the star point eliminated."""
    y = passive_y(network)[0].toarray()
    if len(y) > count:
        y = y[:count, :count] - np.outer(y[:count, count], y[count, :count]) / y[count, count]
    return y * 100 / np.outer(BASE_KV[:count], BASE_KV[:count])


def short_circuit_ohm(y, fed, shorted):
    """What a test at one winding measures with another shorted and any third open."""
    kept = [k for k in range(len(y)) if k != shorted]
    return np.linalg.inv(y[np.ix_(kept, kept)])[kept.index(fed), kept.index(fed)]


def without_magnetising(network, count):
    y = siemens(network, count)
    y[0, 0] -= NO_LOAD_MVA / 220**2
    return y


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(("cw", "cz", "cm"), CODES)
def test_every_code_gives_the_factory_tests(tmp_path, count, cw, cz, cm):
    y = without_magnetising(read_case(tmp_path, ".raw", case(count, cw, cz, cm)), count)
    assert y @ TAPPED_KV[:count] == pytest.approx(0, abs=1e-12)  # no current at the turns ratio
    for fed, (z_pu, mva) in enumerate(PAIRS[: 1 if count == 2 else 3]):
        assert short_circuit_ohm(y, fed, (fed + 1) % 3) == pytest.approx(z_pu * TAPPED_KV[fed] ** 2 / mva)


@pytest.mark.parametrize(("status", "on"), [(0, "000"), (1, "111"), (2, "101"), (3, "110"), (4, "011")])
def test_winding_status(tmp_path, status, on):
    network = read_case(tmp_path, ".raw", case(3, status=status))
    legs = [network.element(f"1-2-3-1{suffix}") for suffix in ("", "-w2", "-w3")]
    assert "".join(str(int(leg.in_service)) for leg in legs) == on
    leader = legs[max(on.find("1"), 0)]
    assert not any(element.in_service for element in network.without(leader.name).elements)


def test_a_correction_table_scales_a_winding_or_a_pair(tmp_path):
    def ohms(**keys):
        y = without_magnetising(read_case(tmp_path, ".raw", case(3, **keys)), 3)
        return np.array([short_circuit_ohm(y, k, (k + 1) % 3) / TAPPED_KV[k] ** 2 for k in range(3)])

    plain = ohms()
    assert ohms(tables=(1, 0, 0), zcod=1) == pytest.approx(plain * [1.5, 1, 1])
    first_leg = (plain[0] + plain[2] - plain[1]) / 2
    assert ohms(tables=(1, 0, 0)) == pytest.approx(plain + first_leg * np.array([0.5, 0, 0.5]))
    assert note(read_case(tmp_path, ".raw", case(3, tables=(2, 0, 0))), "table is missing")


def test_tables_go_by_ratio_or_by_angle(tmp_path):
    mill = read_changed(tmp_path, ".raw").element("3-5-1")
    assert (mill.x_pu, mill.mva) == (pytest.approx(0.4 * 1.1), 20)
    changes = ("1,0.9,0.8,1.0,1.0,1.1,1.2", "1,-20,2,0,1,20,2"), ("1.05,0.0,0.0,24", "1.05,0.0,-5.0,24")
    assert read_changed(tmp_path, ".raw", *changes).element("3-5-1").x_pu == pytest.approx(0.4 * 1.25)


def test_a_negative_leg_is_an_inductance(tmp_path):
    network = read_changed(tmp_path, ".raw")
    star, low = network.bus_index("star-2-3-4-1"), network.bus_index(3)
    assert network.buses[star].internal
    assert -1 / dense_y(network, 7)[star, low] == pytest.approx(0.0005 - 7j * 0.01)
