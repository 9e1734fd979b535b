#include "core/simulation/loop_state.h"

#include <utility>

#include "core/control/law/rival.h"
#include "core/control/update/inner_state.h"
#include "core/simulation/loop_scheme.h"
#include "core/simulation/promise_audit.h"

namespace surestep {

LoopLayout::LoopLayout(const LoopOptions& options, size_t joints, size_t stages) {
  const LearningOptions& learning = options.learning;
  const LoopOptions known = with_faults_known(options);
  const bool has_servos =
      options.method == Method::kStock || options.task.command == Commanded::kPosition;
  const bool is_residual = options.method == Method::kExternal || needs_residual_scheme(known) ||
                           (known.scheme == Scheme::kAuto && stages == 2 && options.tuning.period &&
                            paper_keys(options).empty());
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
  if (is_residual) {
    lay_out_live(residual, joints,
                 has_servos ? 0
                            : periods_of_delay(*known.tuning.known_delay,
                                               options.tuning.period.value_or(kInfinity)),
                 used);
  }
  audit = take(is_residual ? joints * kDoublesIn<AuditedJoint> : 0);
  delayed_inputs = take(options.faults.input_delay.high > 0 ? kDelaySlots * joints : 0);

  sensor_errors = take(is_residual ? stages * joints : 0);
  rival = take(options.method == Method::kTuned ? 1 + joints : 0);
  given = take(options.method == Method::kExternal ? joints * kDoublesIn<GivenCommand> : 0);
  if (is_residual) lay_out_store(residual, joints, options.method, learning, used, has_servos);
  if (is_residual && learns(options.method) && options.task.cycle_time) {
    residual.cycle = take(CycleTable::size(joints, options.tuning.period.value_or(kInfinity),
                                           *options.task.cycle_time));
  }
  const bool stores_fit = !is_residual && learns(options.method) && learning.fit.empty();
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

double asked_position(const LoopDesign& design, const LoopLayout& layout, ConstSpan state,
                      size_t joint) {
  const double set_point = loop_scheme(design).set_point(layout, state, joint);
  if (design.task.streamed) return set_point;
  return design.target.at(joint, set_point, status_of(state).phase_time - design.lead_time())
      .position;
}

RivalFeedback rival_feedback(const LoopDesign& design, const LoopLayout& layout, Span state,
                             size_t joint) {
  if (!has_nominal_model(design)) return {layout.demand(state)[joint], 0};
  const ResidualState parts = layout.residual.live(state);
  const Motion& reference = parts.acting_in(0)[joint].reference;
  const JointMemory& memory = parts.joints[joint];
  return {design.sends_set_points() ? reference.position - memory.position - memory.integral
                                    : InnerState(parts).laws()[joint].feedback,
          rival_regressor(design, joint, reference.velocity)};
}

Fit fit_excitation(const LoopDesign& design, const LoopLayout& layout, ConstSpan state,
                   const Execution& execution) {
  check_size("state", state, layout.size());
  return loop_scheme(design).fit_excitation(design, layout, state, execution);
}

void store_fit(const LoopDesign& design, const LoopLayout& layout, const Fit& fit, Span state) {
  check_size("state", state, layout.size());
  loop_scheme(design).keep_fit(design, layout, fit, state);
}

}  // namespace surestep
