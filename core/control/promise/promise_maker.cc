#include "core/control/promise/promise_maker.h"

#include <algorithm>

#include "core/base/solve.h"
#include "core/control/update/inner_state.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

bool may_promise(const ResidualState& state) {
  const ResidualStatus& status = state.status;
  const InnerState::Whole& whole = InnerState(state).whole();
  return whole.is_easing == 0 && whole.settling_time == 0 && status.alarm.raised == 0 &&
         status.left_promise == 0 && status.inertia_doubt == 0;
}

}  // namespace

PromiseMaker::PromiseMaker(const ServoDesign& design)
    : keeper_(design),
      measured_(design),
      window_steps_(window_steps(design.plant.period)),
      lowest_gain_(design.tuning.gain_min),
      directions_(design.plant.joints.size()),
      accelerations_(directions_),
      forces_(directions_),
      scratch_(directions_) {}

MeasuredPromise::State PromiseMaker::measured_state(const ResidualState& state) const {
  return {state, InnerState(state).promises(), *tuning_};
}

void PromiseMaker::advance(const ResidualState& state, std::span<const Motion> references,
                           const Predictor& predicted) const {
  if (state.status.promising != 0) keeper_.advance(state, references, predicted.damping_rates());
}

// A slightly wider bound then costs nothing, so it is renewed half as often.
bool PromiseMaker::is_on_floor(const ResidualState& state) const {
  return tuning_ == nullptr && std::ranges::all_of(state.acting_in(0), [&](const Command& command) {
           return command.gain == lowest_gain_;
         });
}

// The columns are renewed in turn. Where windows are long enough, they keep clear of the updates
// that judge one.
void PromiseMaker::check_inertia(const ResidualState& state, ArmModel& arm,
                                 ConstSpan change_covariance) {
  constexpr double kRenewalTime = 0.16;
  const double rate = (is_on_floor(state) ? 0.5 : 1) / kRenewalTime;
  ResidualStatus& status = state.status;
  const auto count = static_cast<double>(directions_.size());
  const bool whole = status.promising == 0 && may_promise(state);
  const InnerState inner(state);
  InertiaRound& round = inner.whole().inertia_round;
  round.owed = std::min(round.owed + count * keeper_.loop().period * rate, 2.0);
  const bool is_busy = inner.ended_window().steps_left > 0 || status.window_step >= window_steps_;
  if (!whole && !(round.owed >= (is_busy ? 2 : 1))) return;
  const size_t column = as_count(round.column) % directions_.size();
  round = {whole ? 0 : round.owed - 1, static_cast<double>(column + 1)};
  const bool small = keeper_.check_inertia(state, arm, change_covariance,
                                           whole ? std::nullopt : std::optional(column));
  status.inertia_doubt = small ? 0 : 1;
}

bool PromiseMaker::prepare(const ResidualState& state, ArmModel& arm, const Predictor& predicted,
                           ConstSpan change_covariance) {
  const auto [positions, velocities] = predicted.motion();

  for (size_t j = 0; j < directions_.size(); ++j) {
    scratch_[j] = state.newest()[j].reference.velocity;
    accelerations_[j] = state.newest()[j].reference.acceleration;
  }
  arm.held().advance(InnerState(state).held(), arm.learned(),
                     {positions, velocities, scratch_, accelerations_}, change_covariance,
                     is_on_floor(state));
  if (!may_promise(state)) state.status.promising = 0;
  if (tuning_ != nullptr)
    return measured_.prepare(measured_state(state), arm, predicted, keeper_, is_fresh_,
                             directions_);
  keeper_.allow_for_stiction(state, arm, velocities, directions_);
  return keeper_.choose_gains(state);
}

void PromiseMaker::promise(const ResidualState& state, ArmModel& arm, const Predictor& predicted,
                           const Sensing& sensing) {
  for (size_t j = 0; j < directions_.size(); ++j)
    accelerations_[j] = state.newest()[j].acceleration;
  arm.held().write_bound(InnerState(state).held(), arm.learned(), accelerations_, directions_,
                         arm.inverse_inertia(), state.inertia_doubt, scratch_);
  if (tuning_ != nullptr) measured_.take_bounds(measured_state(state), arm, scratch_);
  keeper_.take_bounds(state, scratch_, predicted.damping_rates());
  // A lagging estimate misses what the disturbance has added to the velocity, and the law with it.
  for (Command& command : sensing.velocity_lag > 0 ? state.newest() : std::span<Command>())
    command.spreading += sensing.velocity_lag * (keeper_.loop().bandwidth + command.gain) *
                         (command.model_bound + command.stiction_bound);
  if (sensing.fresh) bound_earlier_commands(state, arm, predicted.motion().velocities);
  if (!may_promise(state)) return;
  if (tuning_ != nullptr) {
    // The drives may have been giving no force at all.
    for (size_t j = 0; sensing.fresh && j < forces_.size(); ++j)
      forces_[j] = state.newest()[j].force;
    if (sensing.fresh) multiply(arm.inverse_inertia(), forces_, accelerations_);
    measured_.promise(measured_state(state), predicted,
                      sensing.fresh ? accelerations_ : ConstSpan());
  } else {
    keeper_.promise(state, state.status.promising == 0 ? predicted.errors() : ConstSpan());
    if (sensing.fresh) keeper_.promise_start(state);
  }
  state.status.promising = 1;
  for (size_t j = 0; j < sensing.slips.size(); ++j) {
    if (state.newest()[j].promise < 0) continue;
    state.newest()[j].promise += sensing.slips[j];
  }
}

void PromiseMaker::cover_gap(const ResidualState& state, const ArmMotion& seen,
                             const Predictor& predicted) const {
  if (tuning_ != nullptr) return measured_.cover_gap(measured_state(state), predicted);
  const size_t count = directions_.size();
  const LoopConstants& loop = keeper_.loop();
  for (size_t j = 0; j < count; ++j) {
    Tube& tube = state.joints[j].tube;
    const SensorNoise noise = state.joints[j].noise.deviations();
    Tube needed{};
    needed.start(loop, predicted.errors()[j], predicted.errors()[count + j], noise.position,
                 noise.velocity);
    Tube::Share lacking = needed.at_highest_gain;
    for (const Tube::Share& share : tube.shares)
      lacking = {lacking.sliding - share.sliding, lacking.error - share.error};
    for (Tube::Share* share : {&tube.shares[kMotion], &tube.at_highest_gain})
      *share = {share->sliding + std::max(lacking.sliding, 0.0),
                share->error + std::max(lacking.error, 0.0)};
    const double now = std::abs(seen.positions[j] - state.acting_in(0)[j].reference.position);
    for (size_t k = 0; k < CommandQueue(state).delay(); ++k) {
      double& promise = state.acting_in(k)[j].promise;
      if (promise >= 0)
        promise = std::max(
            promise, std::max(now + needed.shares[kNoise].error, needed.at_highest_gain.error));
    }
  }
}

// They were made by another law, or by whatever held the arm before: the force that is on record,
// one that balances the arm, or none at all.
void PromiseMaker::bound_earlier_commands(const ResidualState& state, ArmModel& arm,
                                          ConstSpan velocities) {
  const size_t count = directions_.size();
  std::ranges::fill(scratch_, 0.0);
  arm.write_forces(velocities, scratch_, directions_, forces_);
  for (size_t k = 0; k < CommandQueue(state).delay(); ++k) {
    const std::span<Command> commands = state.acting_in(k);
    for (size_t j = 0; j < count; ++j) scratch_[j] = commands[j].force - forces_[j];
    multiply(arm.inverse_inertia(), scratch_, accelerations_);
    multiply(arm.inverse_inertia(), forces_, scratch_);
    for (size_t j = 0; j < count; ++j)
      scratch_[j] = std::max(std::abs(accelerations_[j]), std::abs(scratch_[j]));
    multiply(state.inertia_doubt, scratch_, accelerations_);
    for (size_t j = 0; j < count; ++j) {
      const Command& newest = state.newest()[j];
      commands[j].model_bound = newest.model_bound + scratch_[j] + 2 * accelerations_[j];
      commands[j].stiction_bound = newest.stiction_bound;
      commands[j].spreading = newest.spreading;
    }
  }
}

}  // namespace surestep
