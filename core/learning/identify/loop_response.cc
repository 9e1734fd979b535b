#include "core/learning/identify/loop_response.h"

#include <algorithm>

#include "core/base/random.h"

namespace surestep {
namespace {

// Over one period, what a first-order lag keeps of its state, and the mean of that.
struct LagShares {
  LagShares(double lag, double period)
      : kept(lag > 0 ? std::exp(-period / lag) : 0), late(lag / period * (1 - kept)) {}
  double kept, late;
};

}  // namespace

double tone_frequency(size_t tone, size_t joint, size_t joints, double period) {
  constexpr double kLowest = 4, kHighest = 200, kOfSampling = 0.4, kLeastSpan = 12;
  const double highest = std::min(kHighest, kOfSampling / period),
               lowest = std::min(kLowest, highest / kLeastSpan);
  const double place =
      static_cast<double>(tone) + static_cast<double>(joint + 1) / static_cast<double>(joints);
  return lowest * std::pow(highest / lowest, place / kTones);
}

Vector acting_shares(double delay, double lag, double period, size_t most) {
  constexpr double kTail = 0.005;
  const LagShares shares(lag, period);
  const double periods = std::floor(delay / period), fraction = delay / period - periods;
  Vector acting(most);
  const auto add = [&](double index, double share) {
    acting[static_cast<size_t>(std::min(index, static_cast<double>(most - 1)))] += share;
  };
  double left = 1;
  for (size_t k = 0; left > 0; ++k) {
    const double next = k == 0 ? shares.late : left * shares.kept;
    const double own = next < kTail || k == most ? left : left - next;
    add(periods + static_cast<double>(k), own * (1 - fraction));
    add(periods + static_cast<double>(k + 1), own * fraction);
    left -= own;
  }
  while (acting.size() > 1 && acting.back() == 0) acting.pop_back();
  return acting;
}

Complex small_model(double delay, double lag, double period, double frequency) {
  const LagShares shares(lag, period);
  const double angle = kTwoPi * frequency * period, periods = std::floor(delay / period),
               fraction = delay / period - periods;
  const Complex back = std::polar(1.0, -angle);
  return std::polar(1.0, -angle * periods) * (1 - fraction + fraction * back) *
         (1 - shares.late + shares.late * (1 - shares.kept) * back / (1.0 - shares.kept * back));
}

Tone JointResponse::departure(size_t tone, double period) const {
  const Tone& own = tones[tone];
  const Complex model = small_model(delay, lag, period, own.frequency), ratio = own.value() / model;
  return {own.frequency, ratio.real(), ratio.imag(), own.deviation / std::abs(model)};
}

std::optional<Tone> JointResponse::resonance(double period) const {
  constexpr double kPeak = 1.5, kDeviations = 3;
  std::optional<Tone> peak;
  double highest = kPeak;
  for (size_t k = 0; k < kTones; ++k) {
    const Tone own = departure(k, period);
    const double surely = std::abs(own.value()) - kDeviations * own.deviation;
    if (!(surely > highest)) continue;
    highest = surely;
    peak = own;
  }
  return peak;
}

// A plant that moves within a period has its position half a period later than the predictor's, and
// its velocity as much ahead of the position's difference.
bool JointResponse::is_timed_as(double known_delay, double period) const {
  const double late = delay + lag - known_delay, room = 0.75 * period + doubt;
  return late > -room && late < room + period / 2 &&
         std::abs(late + std::max(velocity_lag, -period / 2)) < room;
}

void align_window(Window& window, const JointResponse& response, double known_delay) {
  const double late = response.delay + response.lag - known_delay,
               later = late + response.velocity_lag;
  window.position += late * window.velocity;
  window.velocity += later * window.acceleration;
  window.acceleration += later * window.jerk;
}

void align_samples(ResidualFit& fit, double known_delay) {
  const std::span<const JointResponse> joints = responses_of(fit);
  if (std::ranges::all_of(joints, [&](const JointResponse& joint) {
        return joint.is_revealed == 0 || joint.is_timed_as(known_delay, fit.period);
      }))
    return;
  for (size_t row = 0; row < fit.samples.rows(); ++row) {
    for (size_t j = 0; j < joints.size(); ++j)
      align_window(records_in<Window>(fit.samples.row(row))[j], joints[j], known_delay);
  }
}

}  // namespace surestep
