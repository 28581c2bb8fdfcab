import os
from unittest import mock

with mock.patch.dict(os.environ):  # the package sets its compilers up
    from bench.accelerators.kernels import kernels, launches, waits

PROGRAM = """
%fused (p: f32[4]) -> f32[4] {
  ROOT %inside = f32[4]{0} negate(%p)
}

%inner (p: (f32[4])) -> (f32[4]) {
  %one = f32[4]{0} fusion(%p), kind=kLoop, calls=%fused
}

%test (p: (f32[4])) -> pred[] {
  ROOT %never = pred[] constant(false)
}

%outer (p: (f32[4])) -> (f32[4]) {
  %two = f32[4]{0} copy(%p)
  %fixed = (f32[4]{0}) while(%p), condition=%test, body=%inner, backend_config={"known_trip_count":{"n":"3"}}
}

ENTRY %main (x: f32[4]) -> f32[4] {
  %x = f32[4]{0} parameter(0)
  %three = (f32[4]{0}, s32[4]{0}) sort(%x), to_apply=%fused
  %loop = (f32[4]{0}) while(%x), condition=%test, body=%outer, metadata={op_name="vmap(loop_at_a_1)/while"}
}
"""


def test_kernels_count_once_and_launches_by_the_turns_of_their_loops():
    found = kernels(PROGRAM)
    assert [kernel.text.split()[0] for kernel in found] == ["%three", "%two", "%one"]
    assert launches(found, {"loop_at_a_1": 10}) == 1 + 10 + 30


def test_the_host_waits_at_each_test_of_a_loop_of_unknown_length_and_at_each_branch():
    turns = {"loop_at_a_1": 10}
    assert waits(PROGRAM, turns) == 10 + 1
    branch = "%choice = f32[4]{0} conditional(%p), branch_computations={%fused, %test}"
    assert waits(PROGRAM.replace("  %one =", f"  {branch}\n  %one ="), turns) == 11 + 30
    unknown = 'metadata={op_name="loop_at_b_2/while"}'
    nested = PROGRAM.replace('backend_config={"known_trip_count":{"n":"3"}}', unknown)
    assert waits(nested, turns | {"loop_at_b_2": 25}) == 11 + 25 + 10
