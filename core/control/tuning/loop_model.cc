#include "core/control/tuning/loop_model.h"

#include "core/base/random.h"

namespace surestep {
namespace {

// The library's division guards against overflow, and takes several times as long.
Complex inverse(const Complex& value) { return std::conj(value) / std::norm(value); }

// The worst disturbance follows the sign of the impulse response, and gives the area under its
// size. The worst rate does the same with the step response. `next` gives the impulse response
// period by period, and `fading_time` is about that in which it fades.
WorstResponse worst_of(double period, double fading_time, auto next) {
  constexpr double kNegligible = 2e-4;
  constexpr size_t kLongestResponse = 20000;
  const double lasting = fading_time / period;
  WorstResponse worst{};
  Vector steps;
  double recent = 0;
  while (steps.size() < kLongestResponse && recent * lasting >= kNegligible * worst.sudden) {
    const double position = next();
    worst.sudden += std::abs(position);
    steps.push_back(worst.steady += position);
    recent = std::max(std::abs(position), recent * lasting / (1 + lasting));
  }
  for (const double step : steps) worst.creeping += period * std::abs(step - worst.steady);
  return worst;
}

WorstResponse worst_of_law(const JointLoop& loop, double gain, double rotor_share) {
  const Feedback gains = loop.mixed_feedback(gain, rotor_share);
  const double period = loop.period;
  JointEstimate estimate{};
  double position = 0, velocity = period, integral = 0;
  return worst_of(period, gains.damping / gains.stiffness, [&] {
    position += period * velocity;
    estimate.advance(loop);
    estimate.correct(loop, position, velocity, 1);
    const Motion error = estimate.predicted(loop);
    integral += period * (gains.integral * error.position - loop.leak(gains) * integral);
    velocity += period * estimate.send(loop, -gains.stiffness * error.position -
                                                 gains.damping * error.velocity - integral);
    return position;
  });
}

// The damping is taken at each part's end, since a servo may be stiff.
WorstResponse worst_of_servo(const JointLoop& loop, double gain) {
  constexpr int kParts = 8;
  const InnerLoop& servo = *loop.servo;
  const double time = loop.period / kParts, lag = std::max(servo.lag, time);
  JointEstimate under_way{};
  double aim = 1, position = 0, velocity = 0, integral = 0;
  return worst_of(
      loop.period, lag + 2 * servo.second_lag / lag + (1 + loop.delay) * loop.period, [&] {
        for (int part = 0; part < kParts; ++part) {
          velocity = (servo.second_lag * velocity + time * (aim - position + integral)) /
                     (servo.second_lag + time * lag);
          integral += time * servo.integral_rate * (aim - position);
          position += time * velocity;
        }
        aim = under_way.send(loop, -gain * position);
        return position;
      });
}

}  // namespace

std::vector<LoopModel::Point> LoopModel::grid(const JointLoop& loop) {
  constexpr int kPoints = 56;
  constexpr double kLowest = 1e-3;  // of the Nyquist frequency
  const double growth = std::log(1 / kLowest) / kPoints;
  std::vector<Point> points;
  for (int k = 0; k < kPoints; ++k) {
    const double share = kLowest * std::exp(growth * (k + 0.5)), angle = kTwoPi / 2 * share;
    Complex acting;
    for (size_t tap = 0; tap < loop.acting.size(); ++tap)
      acting += std::polar(loop.acting[tap], -angle * static_cast<double>(tap));
    points.push_back({share / (2 * loop.period), growth * share, std::polar(1.0, -angle), acting});
  }
  return points;
}

// Time is counted in periods. The observer foresees what the commands do, so the loop closes only
// through the part of the acceleration that they do not explain.
LoopModel::Paths LoopModel::through_observer(const JointLoop& loop, const Feedback& gains,
                                             const Point& point) {
  const double period = loop.period, alpha = loop.observer.position,
               beta = loop.observer.velocity(), given = loop.observer.given_velocity;
  const double damping = period * gains.damping, kept = 1 - period * loop.leak(gains);
  const Complex back = point.back, step = 1.0 - back, sum = inverse(step);
  const Complex stiffness =
      square(period) * (gains.stiffness + period * gains.integral * inverse(1.0 - kept * back));
  // The observer's two equations, solved for a unit of each measurement.
  const Complex held = (1 - alpha) * back, moved = 1.0 - (1 - given - beta) * back;
  const Complex scale = inverse(((1.0 - held) * moved + held * beta * back) *
                                (1.0 + back * sum * (stiffness * sum + damping)));
  const Complex of_velocity = damping + loop.delay * stiffness;
  const Complex to_position =
                    scale * (stiffness * (alpha * moved + held * beta) + of_velocity * beta * step),
                to_velocity = scale * given * (stiffness * held + of_velocity * (1.0 - held));
  return {back * sum * (to_position * sum + to_velocity) * point.acting, to_position, to_velocity};
}

// A set point that is held for a period acts half of that late.
LoopModel::Paths LoopModel::through_servo(const JointLoop& loop, const Point& point) {
  const InnerLoop& servo = *loop.servo;
  const Complex s(0, kTwoPi * point.frequency), own = 1.0 + servo.integral_rate * inverse(s);
  const Complex open = loop.gain_max * point.acting * std::sqrt(point.back) * own *
                       inverse(own + s * (servo.lag + s * servo.second_lag));
  const Complex sensitivity = inverse(1.0 + open);
  return {open * sensitivity, square(loop.period) * loop.gain_max * sensitivity, 0};
}

LoopModel::Figures LoopModel::figures(const JointLoop& loop, const SensorNoise& noise) const {
  constexpr double kDisturbanceRate = 10;  // 1/s
  const double period = loop.period;
  const Feedback gains = loop.mixed_feedback(loop.gain_max, rotor_share_);
  Figures found;
  for (const Point& point : points_) {
    const auto& [frequency, weight, back, acting, uncertainty] = point;
    const auto [closed, to_position, to_velocity] =
        loop.servo ? through_servo(loop, point) : through_observer(loop, gains, point);
    const double step = std::norm(1.0 - back);
    const double sensitivity = std::norm(1.0 - closed);
    const double size = std::norm(closed),
                 worst = std::clamp(-closed.real() / size, 0.0, most_gain_);
    const double distance =
        std::min(1 - std::sqrt(size) * uncertainty, std::sqrt(std::norm(1.0 + worst * closed)));
    found.modulus_margin = std::min(found.modulus_margin, distance / std::sqrt(sensitivity));
    // A drive that takes its velocity from its encoder gives one noise twice, so the two add up.
    found.jitter += weight * step *
                    square(std::sqrt(std::norm(to_position)) * noise.position +
                           std::sqrt(std::norm(to_velocity)) * period * noise.velocity);
    found.yielding += weight * sensitivity / square(step) * 2 * kDisturbanceRate /
                      (period * (square(kTwoPi * frequency) + square(kDisturbanceRate)));
  }
  return {found.modulus_margin, std::sqrt(found.jitter) / square(period),
          std::sqrt(found.yielding) * square(period)};
}

WorstResponse worst_response(const JointLoop& loop, double gain, double rotor_share) {
  return loop.servo ? worst_of_servo(loop, gain) : worst_of_law(loop, gain, rotor_share);
}

}  // namespace surestep
