import pytest

from cm_core.config.drivetrain import Drivetrain
from cm_core.drivetrain.orders import Gearing

STAGES = {
    "planetary": {"input": "rotor", "output": "sun", "sun": 20, "planet": 40, "ring": 100},
    "parallel": {"input": "sun", "output": "high", "teeth": [75, 25]},
}


def test_shafts_meshes_and_wheels_follow_from_the_teeth():
    gearing = Gearing.of(Drivetrain(rpm_of="high", stages=STAGES)).seen_from(1 / 18)
    assert gearing.shafts == pytest.approx({"rotor": 1, "sun": 6, "high": 18})
    planetary, parallel = gearing.meshes.values()
    assert (planetary.order, parallel.order) == pytest.approx((100, 450))
    # Against the carrier, the ring turns once, a planet 2.5 times and the sun 6 − 1 times.
    assert planetary.wheels == pytest.approx((1, 2.5, 5))
    assert parallel.wheels == pytest.approx((6, 18))


def test_a_mesh_order_must_be_above_zero():
    with pytest.raises(ValueError, match="above 0"):
        Gearing.of_meshes([32, 0])
