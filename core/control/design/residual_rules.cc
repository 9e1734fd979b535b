#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/control/common/part_state.h"
#include "core/control/common/scheme.h"
#include "core/control/common/usual_values.h"
#include "core/control/design/excitation_rates.h"
#include "core/control/sines.h"
#include "core/control/tuning/loop_probe.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/residual_fit.h"

namespace surestep {
namespace {

// A light joint with much friction needs more, or its inertia would be lost in that friction.
// A heavy joint gets less, or the rate of its force would be more than a drive may allow.
Vector usual_ripples(const ServoDesign& design) {
  const Plant& plant = design.plant;
  constexpr double kRippleRate = 16;                            // rad/s
  constexpr Interval kRipples{2, 8};                            // typical moves per s²
  constexpr double kFrictionShare = 0.05, kRippleBudget = 0.1;  // the latter of the force limit
  constexpr double kLimitShare = 0.01;                          // about a gear's own ripple
  const Vector scales = force_scales(plant);
  Vector ripples;
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    const Joint& joint = plant.joints[j];
    const double inertia = std::abs(joint.inertia), move = typical_move(joint);
    const double wanted =
        std::max(kFrictionShare * plant.nominal->links[j].friction, kLimitShare * scales[j]) /
        std::abs(joint.gear) / inertia;
    ripples.push_back(std::clamp(kRippleBudget * largest_input(joint) / inertia, 0.0,
                                 std::clamp(wanted, kRipples.low * move, kRipples.high * move)));
  }
  for (size_t j = 0; j < ripples.size(); ++j)
    ripples[j] = std::min(ripples[j], probing_rate(design, j) / kRippleRate /
                                          std::abs(plant.joints[j].inertia * plant.joints[j].gear));
  return ripples_within_rates(design, ripples, kRippleRate);
}

class ResidualRules : public SchemeRules {
 public:
  // The sum of sines seldom nears its peak, and physics carries further than a GP.
  ResidualRules() : SchemeRules({.has_nominal_model = true, .excitation_size = 0.8}) {}

  void resolve_task(ServoDesign& design) const override {
    Task& task = design.task;
    const size_t count = design.plant.joints.size();
    design.is_speed_given = !task.speed_limit.empty();
    for (size_t j = 0; !design.is_speed_given && j < count; ++j) {
      constexpr double kRoom = 1.25;
      const Link& link = design.plant.nominal->links[j];
      task.speed_limit.push_back(
          std::min(link.speed_limit,
                   std::max(kUsualSpeed * unit_of(link), kRoom * design.target.peak_speed(j))));
    }
    task.speed_limit = per_joint(task.speed_limit, count, "speed_limit");
    if (!task.excite_shift.empty())
      task.excite_shift = per_joint(task.excite_shift, count, "excite_shift");
    if (!task.backlash.empty()) task.backlash = per_joint(task.backlash, count, "backlash");
    if (!task.force_rate_limit.empty())
      task.force_rate_limit = per_joint(task.force_rate_limit, count, "force_rate_limit");
  }

  void resolve_gains(const TuningOptions& given, ServoDesign& design) const override {
    constexpr double kFloorShare = 0.1, kIntegralShare = 0.2;
    Tuning& tuning = design.tuning = choose_tuning(given, design);
    tuning.known_delay = given.known_delay.value_or(0);
    design.is_delay_given = given.known_delay.has_value();
    const LoopRates rates = design.residual_rates();
    tuning.bandwidth = given.bandwidth.value_or(rates.bandwidth);
    tuning.gain_max = given.gain_max.value_or(std::max(given.gain_min.value_or(0), rates.gain_max));
    tuning.gain_min = given.gain_min.value_or(kFloorShare * tuning.gain_max);
    tuning.gain = given.gain.value_or(tuning.gain_max / 2);
    tuning.integral_rate = given.integral_rate.value_or(kIntegralShare * tuning.gain);
    if (tuning.bandwidth == 0 || std::isinf(tuning.gain_max))
      fail("the residual scheme needs a bandwidth above 0, and a finite gain_max");
  }

  void resolve_samples(const LearningOptions& given, ServoDesign& design,
                       Learning& learning) const override {
    const double period = design.plant.period;
    const auto wanted = static_cast<double>(std::min(
        given.samples.value_or(usual_window_count(design.plant.joints.size())), kMostWindows));
    learning.excite_grid = static_cast<double>(window_shape(design.plant).steps()) * period;
    // A slowed excitation still goes through the whole path, and through its slowest sine once.
    constexpr double kLongestWait = 60;
    design.excitation_pace = design.task.command == Commanded::kPosition
                                 ? choose_pace(design, learning)
                                 : pace_within_rates(design, learning);
    const double pace = design.excitation_pace;
    const double slowed =
        pace < 1 ? std::min(kLongestWait, 1 / (pace * extent(learning.excite_frequency).low)) : 0;
    learning.excite_time = given.excite_time.value_or(
        std::max({kShortestExcitation, std::min(design.target.end_time() / pace, kDuration.high),
                  slowed, wanted * learning.excite_grid}));
    learning.samples =
        static_cast<size_t>(std::min(wanted, window_count(design.plant, learning.excite_time)));
    // A servo's lag is learned to second order, which holds for slow motion only.
    const Vector usual = design.task.command == Commanded::kPosition
                             ? Vector(design.plant.joints.size())
                             : usual_ripples(design);
    learning.excite_ripple = per_joint(given.excite_ripple.empty() ? usual : given.excite_ripple,
                                       usual.size(), "excite_ripple");
  }

  void add_warnings(ServoDesign&) const override {}

  void keep_own_keys(const ServoDesign& design, ServoOptions& options) const override {
    if (design.takes_steps()) options.task.speed_limit = {};
    if (design.is_delay_given) options.tuning.known_delay = design.tuning.known_delay;
    options.tuning.integral_rate = design.tuning.integral_rate;
    options.tuning.filter_frequency = options.learning.excite_grid = std::nullopt;
  }
};

}  // namespace

const SchemeRules& residual_rules() {
  static const ResidualRules rules;
  return rules;
}

// Prediction compensates a short delay. Over a long one, the model's error grows.
LoopRates ServoDesign::residual_rates() const {
  const double rate =
      1 / (plant.period * std::max(1.0, (static_cast<double>(delay_periods()) + 1) / 2));
  return {std::min(0.2 * rate, 100.0), 0, std::min(0.3 * rate, 200.0)};
}

size_t periods_of_delay(double known_delay, double period) {
  const double periods = std::round(known_delay / period);
  if (!(periods <= kMostDelay))
    fail("known_delay = {:g} is not valid: it must be at most {} periods, {:g} s", known_delay,
         kMostDelay, kMostDelay * period);
  return static_cast<size_t>(std::max(periods, 0.0));
}

}  // namespace surestep
