#include "core/simulation/simulated_loop.h"

#include <algorithm>
#include <cmath>

#include "core/simulation/delay_line.h"
#include "core/simulation/promise_audit.h"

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

}  // namespace

ServoDesign as_believed(const LoopDesign& design) {
  ServoDesign believed = design;
  for (Joint& joint : believed.plant.joints) joint.inertia *= design.faults.inertia_scale;
  for (double& inertia : believed.tuning.pid_inertia) inertia *= design.faults.inertia_scale;
  return believed;
}

SimulatedLoop::SimulatedLoop(LoopDesign design, const std::optional<Fit>& saved_fit)
    : design_(with_fit_marked(std::move(design), saved_fit.has_value())),
      layout_(design_),
      sensors_(design_),

      audit_(design_.plant),
      next_(layout_.live_size()) {
  if (design_.scheme == Scheme::kResidual) {
    residual_.emplace(as_believed(design_), saved_fit);
  } else {
    paper_.emplace(as_believed(design_), saved_fit);
  }
}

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
  if (residual_) store_nominal(*design_.plant.nominal, layout_.residual.model(state));
}

ConstSpan SimulatedLoop::update(ConstSpan state, const TrueState& truth) {
  check_size("state", state, layout_.size());
  check_size("measurement.state", truth.state, layout_.plant_state.size);
  if (paper_)
    check_size("measurement.input_gains", truth.input_gains, sensors_.believed_gains().size());
  check_size("measurement.set_point", truth.set_point, layout_.set_point.size);
  const Span next(next_);
  std::copy_n(state.begin(), next.size(), next.begin());
  std::ranges::copy(truth.state, layout_.plant_state(next).begin());
  const ServoState own = layout_.servo(next);

  sensors_.read(truth, own.clock.seed, own.clock.updates);
  const ConstSpan command = paper_ ? update_paper(state, truth) : update_residual(state, truth);
  // A servo that has no usable measurement answers that at once.
  const ConstSpan ring = own.clock.started != 0 ? layout_.delayed_inputs(state) : ConstSpan();
  DelayLine(design_, own.clock).deliver(ring, command, layout_.input(next));
  return layout_.input(next);
}

ConstSpan SimulatedLoop::update_paper(ConstSpan state, const TrueState& truth) {
  const ConstSpan command = paper_->update(layout_.servo(next_), layout_.stored_fit(state),
                                           {sensors_.measured(), truth.set_point},
                                           PaperPrivileges{sensors_.believed_gains()});
  audit_.find_true_error(design_, layout_, next_, *paper_, sensors_.measured());
  return command;
}

ConstSpan SimulatedLoop::update_residual(ConstSpan state, const TrueState& truth) {
  const Status& before = status_of(state);
  const ResidualLayout& parts = layout_.residual;
  const auto [mean, covariance] = parts.belief(state);
  const ConstSpan command = residual_->update(
      layout_.servo(next_), parts.live(next_),
      {parts.store(state), before.samples_kept, before.fit_stamp, mean, covariance},
      sensors_.measured(), {truth.set_point});
  if (status_of(pending()).started != 0)
    audit_promise(design_, layout_, next_, residual_->damping_rates(), before.started != 0);
  return command;
}

Names SimulatedLoop::commit(Span state, const Outcome& outcome) {
  check_size("state", state, layout_.size());
  if (!outcome.rate.empty()) check_size("outcome.rate", outcome.rate, layout_.rate.size);
  if (!outcome.applied.empty()) check_size("outcome.applied", outcome.applied, layout_.input.size);
  Names warnings = warnings_of_change(status_of(state), status_of(pending()));
  std::ranges::copy(next_, state.begin());
  const ServoState own = layout_.servo(state);
  if (own.clock.started == 0) return warnings;
  DelayLine(design_, own.clock)
      .push(layout_.delayed_inputs(state), paper_ ? paper_->command() : residual_->command());
  Status& now = status_of(state);
  now.constrained = outcome.constrained;
  if (outcome.clipped) now.saturated = 1;
  std::ranges::copy(outcome.applied, layout_.input(state).begin());
  std::ranges::copy(outcome.rate, layout_.rate(state).begin());
  paper_ ? commit_paper(state, outcome, warnings) : commit_residual(state, warnings);
  return warnings;
}

void SimulatedLoop::commit_paper(Span state, const Outcome& outcome, Names& warnings) {
  const ServoState own = layout_.servo(state);
  const LearnerState learner = layout_.learner(state);
  const ConstSpan drift =
      audit_.check_bound(design_, layout_, state, *paper_, sensors_.believed_gains(), outcome);
  if (paper_->finish(own, learner)) {
    paper_->take_sample(
        learner, sensors_.measured(),
        PaperPrivileges{sensors_.believed_gains(), outcome.constrained ? ConstSpan() : drift,
                        sensors_.label_noise(own.clock.seed, learner.samples.kept)});
  }
  paper_->change_phase(own, learner, warnings);
}

void SimulatedLoop::commit_residual(Span state, Names& warnings) {
  residual_->finish(layout_.servo(state), layout_.residual.live(state),
                    layout_.residual_learner(state), warnings);
}

}  // namespace surestep
