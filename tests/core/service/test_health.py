from densketch.service.health import STUCK_AFTER, Health


def test_a_service_is_unhealthy_only_while_its_loop_is_silent():
    health = Health(now=0)
    assert health.not_alive(STUCK_AFTER) is None
    assert "stuck" in health.not_alive(STUCK_AFTER + 1)
    health.beat(STUCK_AFTER + 1)
    assert health.not_alive(STUCK_AFTER + 2) is None


def test_compiling_is_given_longer_but_not_for_ever():
    health = Health(now=0)
    health.begin_compiling(0)
    assert (health.not_alive(5 * STUCK_AFTER), health.not_ready) == (None, "compiling")
    assert "stuck" in health.not_alive(3600)
