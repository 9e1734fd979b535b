#include "core/control/residual_servo.h"

#include "core/control/update/servo_parts.h"

namespace surestep {

ResidualServo::ResidualServo(ServoDesign design, const std::optional<Fit>& saved_fit)
    : parts_(Hidden<ServoParts>::make(std::move(design), saved_fit)) {}

ConstSpan ResidualServo::update(const ServoState& shared, const ResidualState& state,
                                const Knowledge& knowledge, ConstSpan measured,
                                const Asked& asked) {
  const size_t count = state.joints.size();
  return parts_->update(
      shared, state, knowledge,
      {{measured.first(count), measured.last(count)}, parts_->design().plant.period}, asked);
}

void ResidualServo::finish(const ServoState& shared, const ResidualState& state,
                           const ResidualLearner::State& learner, Names& warnings) {
  parts_->finish(shared, state, learner, warnings);
}

void ResidualServo::retune(ConstSpan values) { parts_->retune(values); }
const Fit& ResidualServo::latest_fit() const { return *parts_->learner().latest_fit(); }
ConstSpan ResidualServo::command() const { return parts_->command(); }
ConstSpan ResidualServo::damping_rates() const { return parts_->predictor().damping_rates(); }

}  // namespace surestep
