#pragma once

#include <algorithm>

#include "core/control/servo_state.h"
#include "core/learning/streams.h"
#include "core/simulation/loop_design.h"

namespace surestep {

// The study's input delay: a ring of past commands, which is empty without one.
class DelayLine {
 public:
  DelayLine(const LoopDesign& design, const RunClock& clock) : design_(design), clock_(clock) {}

  // What reaches the plant now.
  void deliver(ConstSpan ring, ConstSpan command, Span input) const {
    size_t delay = ring.empty() ? 0 : periods();
    // Zero is a harmless force, and a set point like any other.
    if (design_.sends_set_points()) delay = std::min(delay, as_count(clock_.updates));
    const ConstSpan old = delay > 0 ? slot(ring, delay) : command;
    const ConstSpan delivered = is_usable(old) ? old : command;
    for (size_t j = 0; j < input.size(); ++j) {
      const Joint& joint = design_.plant.joints[j];
      const Interval& range = design_.sends_set_points() ? joint.range : joint.input_range;
      input[j] = std::clamp(delivered[j], range.low, range.high);
    }
  }

  void push(Span ring, ConstSpan command) const {
    if (!ring.empty()) std::ranges::copy(command, slot(ring, 0).begin());
  }

  // A command that has overtaken all those under way.
  void fill(Span ring, ConstSpan command) const {
    for (size_t age = 0; !ring.empty() && age < kDelaySlots; ++age)
      std::ranges::copy(command, slot(ring, age).begin());
  }

 private:
  size_t periods() const {
    const Interval& range = design_.faults.input_delay;
    return as_count(
        std::round(stream_of(clock_.seed, Stream::kDelay).uniform(range.low, range.high) /
                   design_.plant.period));
  }

  template <typename Ring>
  Ring slot(Ring ring, size_t age) const {
    const size_t joints = design_.plant.joints.size();
    return ring.subspan((as_count(clock_.updates) + kDelaySlots - age) % kDelaySlots * joints,
                        joints);
  }

  const LoopDesign& design_;
  const RunClock& clock_;
};

}  // namespace surestep
