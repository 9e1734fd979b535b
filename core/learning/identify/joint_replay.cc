#include "core/learning/identify/joint_replay.h"

#include <cmath>

#include "core/learning/model/sticking.h"
#include "core/learning/streams.h"

namespace surestep {

// The servo's own damping saturates with it, and keeps its share of the whole.
Link link_with(const ServoValues& values, Link given) {
  const auto inverse = [&](ServoValue value) { return values[value] > 0 ? 1 / values[value] : 0; };
  const double stiffness = inverse(kCompliance), damping = stiffness * values[kLag];
  const double modelled = given.servo.damping + std::max(given.damping[0], 0.0);
  given.servo = {stiffness,
                 modelled > 0 ? given.servo.damping / modelled * damping : 0,
                 inverse(kPerReach),
                 values[kDeadTime],
                 values[kDeadBand],
                 values[kIntegralRate],
                 values[kFeedForward],
                 inverse(kPerSpeed),
                 inverse(kPerAcceleration),
                 values[kFrictionPerLoad],
                 values[kStictionShare],
                 stiffness * values[kSteadyForce]};
  given.damping[0] = damping - given.servo.damping;
  given.stiffness[0] += stiffness * values[kSpring];
  given.armature = stiffness * values[kRotor];
  given.friction = stiffness * values[kFriction];
  return given;
}

void JointReplay::write_errors(const ServoValues& values, Vector& errors) {
  const JointServo servo = link_with(values, given_).servo;
  errors.clear();
  hardest_ = 0;
  for (const JointRun& run : runs_) replay(values, servo, run, errors);
}

double JointReplay::roughness(ConstSpan errors) const {
  constexpr double kRare = 0.999;
  Vector brief;
  for (const JointRun& run : runs_) {
    const ConstSpan own = errors.first(run.rows.size() - 1);
    errors = errors.subspan(own.size());
    const size_t half = 1 + as_count(kWindowTime / run.period);
    for (size_t row = half + as_count(kIntegralGuessTime / run.period); row + half < own.size();
         ++row)
      brief.push_back(std::abs(own[row] - mean(own.subspan(row - half, 2 * half + 1))));
  }
  return brief.empty() ? 0 : quantile(brief, kRare);
}

// The servo and the damping are taken within the step, since they may be stiff: halfway, or nearer
// to its end where the damping would otherwise make the speed alternate.
void JointReplay::replay(const ServoValues& values, const JointServo& servo, const JointRun& run,
                         Vector& errors) {
  constexpr double kLongestStep = 0.007;
  const double steps = std::ceil(run.period / kLongestStep), time = run.period / steps;
  const double compliance = values[kCompliance], lag = values[kLag];
  const double own_lag = servo.damping * compliance, reach = or_endless(servo.reach);
  const auto load_at = [&](const JointRun::Row& row) {
    return compliance * row.load + values[kSteadyForce] +
           values[kSpring] * (row.position - given_.spring_rest);
  };
  const auto inertia_at = [&](const JointRun::Row& row) {
    return compliance * row.inertia + values[kRotor] + 1e-12;
  };
  const auto friction_at = [&](const JointRun::Row& row) {
    return values[kFriction] + values[kFrictionPerLoad] * compliance *
                                   std::abs(row.load + row.inertia * row.acceleration);
  };
  const JointRun::Row& first = run.rows.front();
  const ServoStart start(servo, first.set_point - first.position,
                         load_at(first) + lag * first.velocity +
                             friction_at(first) * moving_direction(given_, first.velocity),
                         friction_at(first));
  RunInput input(servo, run, first.position + start.error);
  double position = first.position, velocity = first.velocity, integral = start.integral;
  for (size_t k = 0; k + 1 < run.rows.size(); ++k) {
    const JointRun::Row &row = run.rows[k], &next = run.rows[k + 1];
    const double aim = input.advance(k);
    const double inertia = inertia_at(row), friction = friction_at(row);
    const double within = 0.5 + 0.5 * time * lag / (time * lag + 6 * inertia);
    const double held = time / (inertia + within * time * (lag + within * time / 2)),
                 saturated = time / (inertia + within * time * (lag - own_lag));
    // Beside the measured path, gravity pulls differently.
    double load = load_at(row) + (compliance * row.slope + values[kSpring]) *
                                     std::clamp(position - row.position, -unit_of(given_) / 2,
                                                unit_of(given_) / 2);
    const double growth = (load_at(next) - load_at(row)) / steps;
    load += growth / 2;
    for (size_t step = 0; step < as_count(steps); ++step, load += growth) {
      const double error = past_dead_band(servo, aim - position - time / 2 * velocity);
      const double wanted = error + integral - own_lag * velocity;
      const double force = std::clamp(wanted, -reach, reach),
                   gain = force == wanted ? held : saturated;
      const double free = velocity + gain * (force - load - (lag - own_lag) * velocity);
      const double grip =
          gain * friction *
          (servo.stiction > 0 ? 1 + servo.stiction * breakaway_share(given_, velocity) : 1);
      const double after = free - std::clamp(free, -grip, grip);
      position += time * (velocity + within * (after - velocity));
      velocity = after;
      hardest_ = std::max(hardest_, std::abs(force));
      integral = std::clamp(integral + time * servo.integral_rate * error, -reach, reach);
    }
    errors.push_back(position - next.position);
  }
}

}  // namespace surestep
