#include "core/control/common/usual_values.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/base/random.h"

namespace surestep {
namespace {

// A rest-to-rest quintic's peak acceleration, 10/√3 rounded up, in distance over time squared.
constexpr double kQuinticPeak = 5.8;
constexpr Interval kApproachTimes{1.5, 4};
// Of the limit, which leaves the rest for gravity and feedback.
constexpr double kForceBudget = 0.25;
constexpr double kLagBudget = 0.25;     // of the tolerance
constexpr double kHighestFloor = 0.75;  // of the gain's cap, so that the bound still has a say
// Far from whole ratios, so that the sum of sines is long in repeating.
constexpr std::array kFrequencyRatios{1.0, 1.93, 3.41};
constexpr Interval kBaseFrequencies{0.05, 0.2};  // Hz

// The square of the highest angular frequency at which every joint can make a typical move within
// the budget of force. A motor's voltage limit says nothing of this.
double affordable_rate_squared(const Plant& plant) {
  double rate = kInfinity;
  for (const Joint& joint : plant.joints) {
    if (plant.stages > 2 || !(largest_input(joint) > 0)) continue;
    rate = std::min(rate, kForceBudget * largest_input(joint) /
                              (std::abs(joint.inertia) * typical_move(joint)));
  }
  return rate;
}

// The filters' lag makes an error of lag · acceleration / C, which must leave room in the
// tolerance; and sampling undamps the loop by about λ² · period.
double gain_floor(const ServoDesign& design, const Tuning& tuning) {
  const Plant& plant = design.plant;
  double acceleration2 = 0;
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    acceleration2 += square(design.target.peak_acceleration(j) +
                            kQuinticPeak * typical_move(plant.joints[j]) /
                                square(std::max(tuning.approach_time, 1.0)));
  }
  const double lag = 2 / tuning.filter_frequency + plant.period / 2;
  return std::max({lag * std::sqrt(acceleration2) / (kLagBudget * design.task.tolerance),
                   3 * square(tuning.bandwidth) * plant.period, tuning.bandwidth / 4});
}

}  // namespace

double typical_move(const Joint& joint) {
  return std::min(joint.slides ? 0.25 : 1.0, joint.range.width() / 2);
}

double largest_input(const Joint& joint) {
  return std::min(-joint.input_range.low, joint.input_range.high);
}

LoopRates supported_rates(const Plant& plant) {
  // Shares of the sampling rate that leave the loop well damped. Each filter in the chain adds lag,
  // so more stages need slower loops.
  const double rate = 1 / plant.period;
  if (plant.stages <= 2) return {std::min(0.1 * rate, 100.0), 0.8 * rate, 0.2 * rate};
  return {std::min(0.04 * rate, 20.0), 0.5 * rate,
          0.3 * rate / static_cast<double>(plant.stages * (plant.stages - 2))};
}

Tuning choose_tuning(const TuningOptions& given, const ServoDesign& design) {
  const Plant& plant = design.plant;
  const LoopRates rates = supported_rates(plant);
  Tuning tuning;
  tuning.period = plant.period;
  tuning.bandwidth = given.bandwidth.value_or(rates.bandwidth);
  tuning.filter_frequency = given.filter_frequency.value_or(rates.filter_frequency);
  // A slower filter supports less gain; a faster one does not make the period shorter.
  tuning.gain_max = given.gain_max.value_or(
      std::max(given.gain_min.value_or(0),
               rates.gain_max * std::min(1.0, tuning.filter_frequency / rates.filter_frequency)));
  tuning.approach_time = given.approach_time.value_or(
      std::clamp(std::sqrt(kQuinticPeak / affordable_rate_squared(plant)), kApproachTimes.low,
                 kApproachTimes.high));
  tuning.gain_min = given.gain_min.value_or(
      std::min(gain_floor(design, tuning), kHighestFloor * tuning.gain_max));
  tuning.gain =
      given.gain.value_or((std::isinf(tuning.gain_max) ? rates.gain_max : tuning.gain_max) / 2);
  tuning.pid_bandwidth = given.pid_bandwidth.value_or(rates.bandwidth);
  if (!given.pid_inertia.empty())
    tuning.pid_inertia = per_joint(given.pid_inertia, plant.joints.size(), "pid_inertia");
  tuning.pid_damping = given.pid_damping;
  tuning.pid_integral = given.pid_integral;
  return tuning;
}

Vector usual_frequencies(const Plant& plant) {
  // The sum of sines accelerates about as hard as one sine this much faster than the slowest.
  constexpr double kEffectiveRatio = 2.5;
  const double base =
      std::clamp(std::sqrt(affordable_rate_squared(plant)) / (kEffectiveRatio * kTwoPi),
                 kBaseFrequencies.low, kBaseFrequencies.high);
  Vector frequencies;
  for (const double ratio : kFrequencyRatios) frequencies.push_back(ratio * base);
  return frequencies;
}

Vector usual_amplitudes(const Plant& plant, ExciteMode mode, double moves) {
  constexpr double kOpenLoopShare = 0.3,
                   kOpenLoopAcceleration = 10;  // of the limit; in moves per s²
  Vector amplitudes;
  for (const Joint& joint : plant.joints) {
    const double open_loop =
        std::min(kOpenLoopShare * largest_input(joint),
                 kOpenLoopAcceleration * std::abs(joint.inertia) * typical_move(joint));
    amplitudes.push_back(mode == ExciteMode::kOpenLoop ? std::max(open_loop, 0.0)
                                                       : moves * typical_move(joint));
  }
  return amplitudes;
}

}  // namespace surestep
