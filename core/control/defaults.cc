#include "core/control/defaults.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/random.h"

namespace surestep {
namespace {

// A large move, for choosing speeds.
double typical_move(const Joint& joint) {
  return std::min(joint.slides ? 0.25 : 1.0, joint.range.width() / 2);
}

double largest_input(const Joint& joint) {
  return std::min(-joint.input_range.low, joint.input_range.high);
}

// The square of the highest angular frequency at which every joint can make a typical move with a
// quarter of its force. A motor's voltage limit says nothing of this.
double affordable_rate_squared(const Plant& plant) {
  double rate = kInfinity;
  for (const Joint& joint : plant.joints) {
    if (plant.stages > 2 || !(largest_input(joint) > 0)) continue;
    rate = std::min(rate,
                    0.25 * largest_input(joint) / (std::abs(joint.inertia) * typical_move(joint)));
  }
  return rate;
}

// A C++ caller fills the fields directly, so they are held against the rules that text must meet.
void check_ranges(ControllerOptions options, const Plant& plant) {
  const OptionTable table = declare_options(options);
  apply_settings(table, current_settings(table));
  for (const Joint& joint : plant.joints) {
    if (!(joint.range.width() >= 0 && joint.input_range.width() > 0))
      fail("joint \"{}\" needs ranges whose low end lies below the high one", joint.name);
    if (!std::isfinite(joint.inertia) || joint.inertia == 0)
      fail("the inertia of joint \"{}\" must be a finite number other than 0", joint.name);
  }
}

void apply_input_limit(ControllerOptions& options, Plant& plant) {
  if (options.input_limit.empty()) return;
  options.input_limit = per_joint(options.input_limit, plant.joints.size(), "input_limit");
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    Interval& range = plant.joints[j].input_range;
    range = {std::max(range.low, -options.input_limit[j]),
             std::min(range.high, options.input_limit[j])};
    if (range.width() <= 0)
      fail("input_limit = {:g} leaves nothing of the force range of joint \"{}\"; raise it",
           options.input_limit[j], plant.joints[j].name);
  }
}

void choose_loop(Design& design) {
  ControllerOptions& options = design.options;
  const Plant& plant = design.plant;
  const LoopRates rates = supported_rates(plant);
  const double bandwidth = options.bandwidth.value_or(rates.bandwidth);
  const double filter = options.filter_frequency.value_or(rates.filter_frequency);
  // A slower filter supports less gain; a faster one does not make the period shorter.
  const double cap = options.gain_max.value_or(
      std::max(options.gain_min.value_or(0),
               rates.gain_max * std::min(1.0, filter / rates.filter_frequency)));
  const double approach = options.approach_time.value_or(
      std::clamp(std::sqrt(5.8 / affordable_rate_squared(plant)), 1.5, 4.0));

  // The filters' lag makes an error of lag · acceleration / C, which must leave room in the
  // tolerance; and sampling undamps the loop by about λ² · period.
  double acceleration2 = 0;
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    acceleration2 += square(design.target.peak_acceleration(j) +
                            5.8 * typical_move(plant.joints[j]) / square(std::max(approach, 1.0)));
  }
  const double lag = 2 / filter + plant.period / 2;
  const double floor = std::max({4 * lag * std::sqrt(acceleration2) / options.tolerance,
                                 3 * square(bandwidth) * plant.period, bandwidth / 4});

  options.period = plant.period;
  options.bandwidth = bandwidth;
  options.filter_frequency = filter;
  options.gain_max = cap;
  options.gain_min = options.gain_min.value_or(std::min(floor, 0.75 * cap));
  options.gain = options.gain.value_or((std::isinf(cap) ? rates.gain_max : cap) / 2);
  options.approach_time = approach;
  options.pid_bandwidth = options.pid_bandwidth.value_or(rates.bandwidth);
  if (*options.gain_min > cap)
    fail("gain_min = {:g} is not valid: it must be at most gain_max = {:g}", *options.gain_min,
         cap);
  if (filter * plant.period > 2) {
    design.warnings.push_back(fmt::format(
        "filter_frequency = {:g} is too fast for a period of {:g} s; keep it under {:g}", filter,
        plant.period, 1 / plant.period));
  }
}

void choose_excitation(Design& design) {
  ControllerOptions& options = design.options;
  const Plant& plant = design.plant;
  options.samples = sample_count(options, plant.joints.size());
  if (options.excite_frequency.empty()) {
    const double base =
        std::clamp(std::sqrt(affordable_rate_squared(plant)) / (2.5 * kTwoPi), 0.05, 0.2);
    options.excite_frequency = {base, 1.93 * base, 3.41 * base};
  }
  if (options.excite_amplitude.empty()) {
    for (const Joint& joint : plant.joints) {
      const double open_loop =
          std::min(0.3 * largest_input(joint), 10 * std::abs(joint.inertia) * typical_move(joint));
      options.excite_amplitude.push_back(options.excite_mode == ExciteMode::kOpenLoop
                                             ? std::max(open_loop, 0.0)
                                             : 1.5 * typical_move(joint));
    }
  }
  options.excite_amplitude =
      per_joint(options.excite_amplitude, plant.joints.size(), "excite_amplitude");
  const auto samples = static_cast<double>(*options.samples);
  const double time = options.excite_time.value_or(
      std::max({10.0, design.target.end_time(), samples * std::max(0.15, plant.period)}));
  options.excite_time = time;
  options.excite_grid = options.excite_grid.value_or(time / samples);
  if (*options.excite_grid < plant.period * (1 - 1e-9) ||
      time / *options.excite_grid < samples * (1 - 1e-9)) {
    fail(
        "samples = {} is not valid: excite_time = {:g} s has room for {:g}; lower it, or raise "
        "excite_time",
        samples, time, std::floor(time / std::max(*options.excite_grid, plant.period)));
  }
}

// M(q)⁻¹ mixes one joint's large damping force into every joint's f, in a way that varies with the
// pose.
void choose_learned(Design& design) {
  constexpr double kHeavyDampingTime = 0.002;
  const Plant& plant = design.plant;
  Learned& learn = design.options.learn;
  if (learn == Learned::kForce && plant.stages < 2)
    fail("learn = \"force\" needs a plant with position and velocity");
  if (learn != Learned::kAuto) return;
  const auto damped = [](const Joint& joint) { return joint.damping_time < kHeavyDampingTime; };
  const bool coupled = plant.stages > 1 && plant.joints.size() > 1;
  learn = coupled && std::ranges::any_of(plant.joints, damped) ? Learned::kForce
                                                               : Learned::kAcceleration;
}

void check_smoothness(Design& design) {
  const size_t first_stage = design.first_learned() / design.plant.joints.size();
  const auto needed = static_cast<int>(design.plant.stages - 1 - first_stage);
  if (!learns(design.options.method) || differentiability(design.options.learning.kernel) >= needed)
    return;
  design.warnings.push_back(
      fmt::format("kernel = {} is too rough for stage {} of {}, whose f the guarantee needs {} "
                  "times differentiable; use a smoother kernel",
                  kernel_names()[static_cast<size_t>(design.options.learning.kernel)],
                  first_stage + 1, design.plant.stages, needed));
}

}  // namespace

LoopRates supported_rates(const Plant& plant) {
  // Each filter in the chain adds lag, so more stages need slower loops.
  const double rate = 1 / plant.period;
  if (plant.stages <= 2) return {std::min(0.1 * rate, 100.0), 0.8 * rate, 0.2 * rate};
  return {std::min(0.04 * rate, 20.0), 0.5 * rate,
          0.3 * rate / static_cast<double>(plant.stages * (plant.stages - 2))};
}

Vector per_joint(const Vector& values, size_t joints, const char* key, size_t group) {
  if (values.size() == joints * group) return values;
  if (values.size() != group) {
    fail("{} = \"{}\" is not valid: it must have {} value(s){}", key, excerpt(exact_text(values)),
         group, joints > 1 ? fmt::format(", or {} for the {} joints", joints * group, joints) : "");
  }
  Vector expanded;
  for (size_t j = 0; j < joints; ++j) expanded.insert(expanded.end(), values.begin(), values.end());
  return expanded;
}

Design make_design(ControllerOptions options, Plant plant) {
  const size_t joints = plant.joints.size();
  if (joints == 0 || joints > kMostJoints)
    fail("a controller drives from 1 to {} joints, not {}", kMostJoints, joints);
  if (plant.stages == 0 || !(plant.period > 0 && std::isfinite(plant.period)))
    fail("a plant needs at least one stage and a period above 0");
  check_ranges(options, plant);
  if (plant.stages == 1) options.learn_first_stage = true;
  if (options.method == Method::kPid && plant.stages < 2)
    fail("method = \"pid\" needs a plant with position and velocity");
  if (std::round(options.input_delay.high / plant.period) >= kDelaySlots) {
    fail("input_delay = {:g} is not valid: it must be at most {} periods, {:g} s",
         options.input_delay.high, kDelaySlots - 1, (kDelaySlots - 1) * plant.period);
  }
  options.reference_amplitude =
      per_joint(options.reference_amplitude, joints, "reference_amplitude");
  options.reference_frequency =
      per_joint(options.reference_frequency, joints, "reference_frequency");
  options.reference_phase = per_joint(options.reference_phase, joints, "reference_phase");
  const auto expand = [&](Vector& values, const char* key, size_t group = 1) {
    if (!values.empty()) values = per_joint(values, joints, key, group);
  };
  expand(options.pid_inertia, "pid_inertia");
  expand(options.actuator_delay, "actuator_delay");
  expand(options.actuator_lag, "actuator_lag");
  expand(options.actuator_line, "actuator_line", 3);
  apply_input_limit(options, plant);
  Design design{options, plant, Target(options, plant), {}};
  design.warnings = design.target.warnings();
  choose_loop(design);
  choose_excitation(design);
  choose_learned(design);
  check_smoothness(design);
  return design;
}

}  // namespace surestep
