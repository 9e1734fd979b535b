#include "core/simulation/simulated_loop.h"

#include <algorithm>
#include <cmath>

#include "core/base/loops.h"
#include "core/control/law/rival.h"
#include "core/control/update/inner_state.h"
#include "core/simulation/delay_line.h"
#include "core/simulation/loop_scheme.h"

namespace surestep {
namespace {

LoopDesign with_fit_marked(LoopDesign design, bool saved) {
  if (saved && design.learning.fit.empty()) design.learning.fit = "given";
  return design;
}

Names warnings_of_change(const Status& before, const Status& after) {
  Names warnings;
  if (after.fault != 0 && before.fault == 0) {
    warnings.emplace_back(
        "the state or the set point is not finite; the controller keeps its last set point, and "
        "while the state is unusable it holds the arm's weight, or under the paper's scheme "
        "applies no input");
  }
  if (after.phase() == Phase::kFailed && before.phase() != Phase::kFailed)
    warnings.emplace_back(
        "the state holds no valid fit; tracking with a fixed gain, without a guarantee");
  return warnings;
}

void copy_live(const LoopLayout& layout, ConstSpan from, Span to) {
  copy_block(from.data(), layout.live_size(), to.data());
}

}  // namespace

ServoDesign as_believed(const LoopDesign& design) {
  ServoDesign believed = design;
  believed.is_simulated = true;
  for (Joint& joint : believed.plant.joints) joint.inertia *= design.faults.inertia_scale;
  for (double& inertia : believed.tuning.pid_inertia) inertia *= design.faults.inertia_scale;
  return believed;
}

SimulatedLoop::SimulatedLoop(LoopDesign design, const std::optional<Fit>& saved_fit)
    : design_(with_fit_marked(std::move(design), saved_fit.has_value())),
      layout_(design_),
      sensors_(design_),
      servo_(design_.method == Method::kExternal
                 ? make_external_servo(design_)
                 : loop_scheme(design_).make_servo(as_believed(design_), saved_fit)),
      next_(layout_.live_size()) {}

Vector SimulatedLoop::new_state() const {
  Vector state(layout_.size());
  reset(state);
  return state;
}

void SimulatedLoop::reset(Span state) const {
  check_size("state", state, layout_.size());
  std::ranges::fill(state, 0.0);
  status_of(state).stream = static_cast<double>(design_.learning.statistics.seed);
  status_of(state).set_phase(layout_.stores_fit() ? Phase::kExcite : Phase::kTrack);
  if (design_.method == Method::kTuned)
    std::ranges::copy(rival_values(design_), layout_.rival(state).begin());
  loop_scheme(design_).start(design_, layout_, state);
}

ConstSpan SimulatedLoop::update(ConstSpan state, const TrueState& truth) {
  check_size("state", state, layout_.size());
  check_size("measurement.state", truth.state, layout_.plant_state.size);
  if (!has_nominal_model(design_))
    check_size("measurement.input_gains", truth.input_gains, sensors_.believed_gains().size());
  check_size("measurement.set_point", truth.set_point, layout_.set_point.size);
  if (!truth.target_velocity.empty())
    check_size("measurement.target_velocity", truth.target_velocity, layout_.set_point.size);
  const Span next(next_);
  copy_live(layout_, state, next);
  std::ranges::copy(truth.state, layout_.plant_state(next).begin());
  const ServoState own = layout_.servo(next);
  if (truth.is_interrupted) own.clock.started = 0;
  if (truth.is_interrupted && has_nominal_model(design_))
    forget_motion(layout_.residual.live(next));

  sensors_.read(truth, own.clock.seed, own.clock.updates);
  sensors_.add_errors(layout_.sensor_errors(state));
  const ConstSpan command =
      servo_->update({design_, layout_, sensors_}, state, next,
                     {truth.set_point, truth.target_velocity, {}, truth.tool, truth.payload});
  // A servo that has no usable measurement answers that at once.
  const ConstSpan ring = own.clock.started != 0 ? layout_.delayed_inputs(state) : ConstSpan();
  DelayLine(design_, own.clock).deliver(ring, command, layout_.input(next));
  servo_->add_robots_own(truth.state.first(command.size()), layout_.input(next));
  return layout_.input(next);
}

Names SimulatedLoop::commit(Span state, const Outcome& outcome) {
  check_size("state", state, layout_.size());
  if (!outcome.rate.empty()) check_size("outcome.rate", outcome.rate, layout_.rate.size);
  if (!outcome.applied.empty()) check_size("outcome.applied", outcome.applied, layout_.input.size);
  Names warnings = warnings_of_change(status_of(state), status_of(pending()));
  copy_live(layout_, next_, state);
  const ServoState own = layout_.servo(state);
  const DelayLine line(design_, own.clock);
  if (own.clock.started == 0) {
    line.fill(layout_.delayed_inputs(state), servo_->command());
    return warnings;
  }
  line.push(layout_.delayed_inputs(state), servo_->command());
  Status& now = status_of(state);
  now.constrained = outcome.constrained;
  if (outcome.clipped) now.saturated = 1;
  std::ranges::copy(outcome.applied, layout_.input(state).begin());
  std::ranges::copy(outcome.rate, layout_.rate(state).begin());
  servo_->commit({design_, layout_, sensors_}, state, outcome, warnings);
  return warnings;
}

}  // namespace surestep
