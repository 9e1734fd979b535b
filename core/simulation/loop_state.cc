#include "core/simulation/loop_state.h"

#include <utility>

#include "core/control/paper_servo.h"

namespace surestep {

LoopLayout::LoopLayout(const LoopOptions& options, size_t joints, size_t stages) {
  const LearningOptions& learning = options.learning;
  size_t used = sizeof(Status) / sizeof(double);
  const auto take = [&](size_t size) { return Slice{std::exchange(used, used + size), size}; };
  set_point = take(joints);
  blend = take(3 * joints);
  law = take(Backstepping::memory_size(stages, joints));
  reference = take(joints);
  demand = take(joints);
  input = take(joints);
  plant_state = take(stages * joints);
  rate = take(stages * joints);
  delayed_inputs = take(options.faults.input_delay.high > 0 ? kDelaySlots * joints : 0);

  const bool stores_fit = learns(options.method) && learning.fit.empty();
  const size_t first_stage = learning.learn_first_stage ? 0 : 1;
  sample_width = (2 * stages - first_stage) * joints;
  samples =
      take(stores_fit ? learning.samples.value_or(usual_sample_count(joints)) * sample_width : 0);
  size_t fit_size = 0;
  for (size_t stage = first_stage; stores_fit && stage < stages; ++stage) {
    fit_size +=
        joints * stored_model_size(learning.statistics, options.method, (stage + 1) * joints);
  }
  fit = take(fit_size);
}

Fit fit_excitation(const LoopDesign& design, const LoopLayout& layout, ConstSpan state,
                   const Execution& execution) {
  check_size("state", state, layout.size());
  return fit_stored_samples(design, layout.stored_fit(state), status_of(state).stream, execution);
}

void store_fit(const LoopDesign& design, const LoopLayout& layout, const Fit& fit, Span state) {
  check_size("state", state, layout.size());
  store_fit(design, fit, layout.servo(state).clock, layout.learner(state));
}

}  // namespace surestep
