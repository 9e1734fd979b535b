#include "core/control/design.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/dynamics/nominal_model.h"
#include "core/learning/residual_fit.h"

namespace surestep {
namespace {

// A rest-to-rest quintic's peak acceleration, 10/√3 rounded up, in distance over time squared.
constexpr double kQuinticPeak = 5.8;
constexpr Interval kApproachTimes{1.5, 4};
constexpr double kForceBudget =
    0.25;                            // of the limit, which leaves the rest for gravity and feedback
constexpr double kLagBudget = 0.25;  // of the tolerance
constexpr double kHighestFloor = 0.75;  // of the gain's cap, so that the bound still has a say
// Far from whole ratios, so that the sum of sines is long in repeating.
constexpr std::array kFrequencyRatios{1.0, 1.93, 3.41};
constexpr Interval kBaseFrequencies{0.05, 0.2};  // Hz
constexpr double kTimePerSample = 0.15;  // in which the state moves on enough to tell something new
constexpr double kShortestExcitation = 10;

// A large move, for choosing speeds.
double typical_move(const Joint& joint) {
  return std::min(joint.slides ? 0.25 : 1.0, joint.range.width() / 2);
}

double largest_input(const Joint& joint) {
  return std::min(-joint.input_range.low, joint.input_range.high);
}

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

// A C++ caller fills the fields directly, so they are held against the rules that text must meet.
void check_ranges(ServoOptions options, const Plant& plant) {
  const OptionTable table = declare_options(options);
  apply_settings(table, current_settings(table));
  for (const Joint& joint : plant.joints) {
    if (!(joint.range.width() >= 0 && joint.input_range.width() > 0))
      fail("joint \"{}\" needs ranges whose low end lies below the high one", joint.name);
    if (!std::isfinite(joint.inertia) || joint.inertia == 0)
      fail("the inertia of joint \"{}\" must be a finite number other than 0", joint.name);
  }
}

void apply_input_limit(Task& task, Plant& plant) {
  if (task.input_limit.empty()) return;
  task.input_limit = per_joint(task.input_limit, plant.joints.size(), "input_limit");
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    Interval& range = plant.joints[j].input_range;
    range = {std::max(range.low, -task.input_limit[j]), std::min(range.high, task.input_limit[j])};
    if (range.width() <= 0)
      fail("input_limit = {:g} leaves nothing of the force range of joint \"{}\"; raise it",
           task.input_limit[j], plant.joints[j].name);
  }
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

void choose_residual_gains(const TuningOptions& given, ServoDesign& design) {
  constexpr double kFloorShare = 0.1, kIntegralShare = 0.2;
  Tuning& tuning = design.tuning;
  tuning.known_delay = given.known_delay.value_or(0);
  const LoopRates rates = design.residual_rates();
  tuning.bandwidth = given.bandwidth.value_or(rates.bandwidth);
  tuning.gain_max = given.gain_max.value_or(std::max(given.gain_min.value_or(0), rates.gain_max));
  tuning.gain_min = given.gain_min.value_or(kFloorShare * tuning.gain_max);
  tuning.gain = given.gain.value_or(tuning.gain_max / 2);
  tuning.integral_rate = given.integral_rate.value_or(kIntegralShare * tuning.gain);
  if (tuning.bandwidth == 0 || std::isinf(tuning.gain_max))
    fail("the residual scheme needs a bandwidth above 0, and a finite gain_max");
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

Vector usual_amplitudes(const Plant& plant, ExciteMode mode, Scheme scheme) {
  // In typical moves. The sum of sines seldom nears its peak, and physics carries further than a
  // GP.
  const double moves = scheme == Scheme::kResidual ? 0.8 : 1.5;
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

// M(q)⁻¹ mixes one joint's large damping force into every joint's f, in a way that varies with the
// pose.
Learned choose_learned(Learned given, const Plant& plant) {
  constexpr double kHeavyDampingTime = 0.002;
  if (given == Learned::kForce && plant.stages < 2)
    fail("learn = \"force\" needs a plant with position and velocity");
  if (given != Learned::kAuto) return given;
  const auto damped = [](const Joint& joint) { return joint.damping_time < kHeavyDampingTime; };
  const bool coupled = plant.stages > 1 && plant.joints.size() > 1;
  return coupled && std::ranges::any_of(plant.joints, damped) ? Learned::kForce
                                                              : Learned::kAcceleration;
}

void choose_paper_samples(const LearningOptions& given, const ServoDesign& design,
                          Learning& learning) {
  const Plant& plant = design.plant;
  learning.samples = given.samples.value_or(usual_sample_count(plant.joints.size()));
  const auto samples = static_cast<double>(learning.samples);
  const double time = learning.excite_time =
      given.excite_time.value_or(std::max({kShortestExcitation, design.target.end_time(),
                                           samples * std::max(kTimePerSample, plant.period)}));
  const double grid = learning.excite_grid = given.excite_grid.value_or(time / samples);
  if (grid < plant.period * (1 - 1e-9) || time / grid < samples * (1 - 1e-9)) {
    fail(
        "samples = {} is not valid: excite_time = {:g} s has room for {:g}; lower it, or raise "
        "excite_time",
        samples, time, std::floor(time / std::max(grid, plant.period)));
  }
  learning.learn_first_stage = given.learn_first_stage || plant.stages == 1;
  learning.learn = choose_learned(given.learn, plant);
}

// A light joint with much friction needs more, or its inertia would be lost in that friction.
Vector usual_ripples(const Plant& plant) {
  constexpr Interval kRipples{2, 8};                            // typical moves per s²
  constexpr double kFrictionShare = 0.05, kRippleBudget = 0.1;  // the latter of the force limit
  Vector ripples;
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    const Joint& joint = plant.joints[j];
    const double inertia = std::abs(joint.inertia), move = typical_move(joint);
    const double wanted =
        kFrictionShare * plant.nominal->links[j].friction / std::abs(joint.gear) / inertia;
    ripples.push_back(std::clamp(kRippleBudget * largest_input(joint) / inertia, 0.0,
                                 std::clamp(wanted, kRipples.low * move, kRipples.high * move)));
  }
  return ripples;
}

void choose_windows(const LearningOptions& given, const ServoDesign& design, Learning& learning) {
  const double period = design.plant.period;
  const auto wanted = static_cast<double>(std::min(
      given.samples.value_or(usual_window_count(design.plant.joints.size())), kMostWindows));
  learning.excite_grid = window_steps(period) * period;
  learning.excite_time = given.excite_time.value_or(
      std::max({kShortestExcitation, design.target.end_time(), wanted * learning.excite_grid}));
  learning.samples =
      static_cast<size_t>(std::min(wanted, window_count(learning.excite_time, period)));
  const Vector usual = usual_ripples(design.plant);
  learning.excite_ripple = per_joint(given.excite_ripple.empty() ? usual : given.excite_ripple,
                                     usual.size(), "excite_ripple");
}

Learning choose_learning(const LearningOptions& given, const ServoDesign& design) {
  const Plant& plant = design.plant;
  Learning learning;
  (design.scheme == Scheme::kResidual ? choose_windows : choose_paper_samples)(given, design,
                                                                               learning);
  learning.excite_mode = given.excite_mode;
  learning.excite_amplitude =
      given.excite_amplitude.empty()
          ? usual_amplitudes(plant, given.excite_mode, design.scheme)
          : per_joint(given.excite_amplitude, plant.joints.size(), "excite_amplitude");
  learning.excite_frequency =
      given.excite_frequency.empty() ? usual_frequencies(plant) : given.excite_frequency;
  learning.always_touching = given.always_touching;
  learning.fit = given.fit;
  learning.statistics = given.statistics;
  learning.nominal = given.nominal;
  learning.online = given.online;
  return learning;
}

// Those of the paper's keys that the residual scheme can pass over.
Names idle_paper_keys(const ServoOptions& options) {
  Names keys;
  if (options.tuning.filter_frequency) keys.emplace_back("filter_frequency");
  if (options.learning.learn_first_stage) keys.emplace_back("learn_first_stage");
  if (options.learning.learn != Learned::kAuto) keys.emplace_back("learn");
  if (options.learning.excite_grid) keys.emplace_back("excite_grid");
  return keys;
}

Scheme choose_scheme(const ServoOptions& options, const Plant& plant, Names& warnings) {
  const bool possible = plant.nominal && plant.stages == 2;
  const Names keys = paper_keys(options), idle = idle_paper_keys(options);
  const bool needed =
      options.scheme == Scheme::kResidual || options.method == Method::kComputedTorque;
  if (!needed)
    return options.scheme == Scheme::kAuto && possible && keys.empty() ? Scheme::kResidual
                                                                       : Scheme::kPaper;
  if (!possible) {
    fail("{} needs torque-driven joints with a nominal model; leave out the key motor",
         options.scheme == Scheme::kResidual ? "scheme = \"residual\"" : "method computed_torque");
  }
  if (!learns(options.method)) return Scheme::kResidual;
  for (const std::string& key : keys) {
    if (std::ranges::count(idle, key) == 0) fail("this value of {} needs scheme = \"paper\"", key);
    warnings.push_back(fmt::format("{} has no effect under the residual scheme", key));
  }
  return Scheme::kResidual;
}

void resolve_task(Task& task, const Plant& plant, Scheme scheme) {
  constexpr double kUsualSpeed = 3;  // typical moves a second
  const size_t joints = plant.joints.size();
  task.reference_amplitude = per_joint(task.reference_amplitude, joints, "reference_amplitude");
  task.reference_frequency = per_joint(task.reference_frequency, joints, "reference_frequency");
  task.reference_phase = per_joint(task.reference_phase, joints, "reference_phase");
  if (!task.tolerances.empty() && task.tolerances.size() != joints) {
    fail("tolerance = \"{}\" is not valid: it must be a number, or one for each of the {} joint(s)",
         excerpt(exact_text(task.tolerances)), joints);
  }
  if (scheme == Scheme::kPaper) {
    if (!task.tolerances.empty() && extent(task.tolerances).width() > 0)
      fail(
          "a tolerance for each joint needs the residual scheme; the paper's has one, for the "
          "weighted error");
    return;
  }
  if (task.speed_limit.empty()) {
    for (const Joint& joint : plant.joints)
      task.speed_limit.push_back(kUsualSpeed * (joint.slides ? 0.25 : 1));
  }
  task.speed_limit = per_joint(task.speed_limit, joints, "speed_limit");
}

void add_warnings(ServoDesign& design) {
  if (design.scheme == Scheme::kResidual) return;
  if (!design.learning.nominal.empty())
    design.warnings.emplace_back("nominal has no effect under the paper's scheme");
  const double filter = design.tuning.filter_frequency, period = design.plant.period;
  if (filter * period > 2) {
    design.warnings.push_back(fmt::format(
        "filter_frequency = {:g} is too fast for a period of {:g} s; keep it under {:g}", filter,
        period, 1 / period));
  }
  const size_t first_stage = design.first_learned() / design.plant.joints.size();
  const auto needed = static_cast<int>(design.plant.stages - 1 - first_stage);
  const KernelFamily kernel = design.learning.statistics.kernel;
  if (!learns(design.method) || differentiability(kernel) >= needed) return;
  design.warnings.push_back(fmt::format(
      "kernel = {} is too rough for stage {} of {}, whose f the guarantee needs {} "
      "times differentiable; use a smoother kernel",
      kernel_names()[static_cast<size_t>(kernel)], first_stage + 1, design.plant.stages, needed));
}

}  // namespace

LoopRates supported_rates(const Plant& plant) {
  // Shares of the sampling rate that leave the loop well damped. Each filter in the chain adds lag,
  // so more stages need slower loops.
  const double rate = 1 / plant.period;
  if (plant.stages <= 2) return {std::min(0.1 * rate, 100.0), 0.8 * rate, 0.2 * rate};
  return {std::min(0.04 * rate, 20.0), 0.5 * rate,
          0.3 * rate / static_cast<double>(plant.stages * (plant.stages - 2))};
}

// Prediction makes up for a short delay. Over a long one, the model's error grows.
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

Names paper_keys(const ServoOptions& options) {
  const FitOptions& statistics = options.learning.statistics;
  Names keys = idle_paper_keys(options);
  if (options.learning.excite_mode == ExciteMode::kOpenLoop) keys.emplace_back("excite_mode");
  if (options.tuning.bandwidth == 0.0) keys.emplace_back("bandwidth");
  if (options.tuning.gain_max == kInfinity) keys.emplace_back("gain_max");
  if (statistics.kernel == KernelFamily::kSpectralMixture) keys.emplace_back("kernel");
  if (statistics.beta.rule != ScalingRule::kNumber) keys.emplace_back("beta");
  if (statistics.inference == Inference::kGrid) keys.emplace_back("inference");
  if (statistics.lengthscale_range) keys.emplace_back("lengthscale_range");
  if (statistics.signal_variance_range) keys.emplace_back("signal_variance_range");
  if (statistics.noise_variance_range) keys.emplace_back("noise_variance_range");
  return keys;
}

ServoDesign design_servo(ServoOptions options, Plant plant) {
  const size_t joints = plant.joints.size();
  if (joints == 0 || joints > kMostJoints)
    fail("a controller drives from 1 to {} joints, not {}", kMostJoints, joints);
  if (plant.stages == 0 || !(plant.period > 0 && std::isfinite(plant.period)))
    fail("a plant needs at least one stage and a period above 0");
  check_ranges(options, plant);
  if (options.method == Method::kPid && plant.stages < 2)
    fail("method = \"pid\" needs a plant with position and velocity");
  if (plant.nominal && plant.nominal->size() != joints)
    fail("the nominal model has {} joints, and the plant {}", plant.nominal->size(), joints);
  Names warnings;
  const Scheme scheme = choose_scheme(options, plant, warnings);
  Task& task = options.task;
  resolve_task(task, plant, scheme);
  apply_input_limit(task, plant);
  // Made apart, since GCC 12 destroys an aggregate's earlier parts twice if a later one throws.
  TargetMotion target(task, plant);
  ServoDesign design{{plant, options.method, {}, scheme},     task, {}, std::move(target), warnings,
                     options.tuning.approach_time.has_value()};
  design.warnings.insert(design.warnings.end(), design.target.warnings().begin(),
                         design.target.warnings().end());
  design.tuning = choose_tuning(options.tuning, design);
  if (scheme == Scheme::kResidual) choose_residual_gains(options.tuning, design);
  if (design.tuning.gain_min > design.tuning.gain_max)
    fail("gain_min = {:g} is not valid: it must be at most gain_max = {:g}", design.tuning.gain_min,
         design.tuning.gain_max);
  design.learning = choose_learning(options.learning, design);
  add_warnings(design);
  return design;
}

ServoOptions options_of(const ServoDesign& design) {
  const Tuning& t = design.tuning;
  const Learning& l = design.learning;
  ServoOptions options{
      design.method,
      design.task,
      {t.period, t.bandwidth, t.filter_frequency, t.gain_min, t.gain_max, t.gain, t.approach_time,
       t.pid_bandwidth, t.pid_inertia, t.pid_damping, t.pid_integral},
      {l.learn_first_stage, l.learn, l.excite_mode, l.excite_time, l.excite_amplitude,
       l.excite_frequency, l.excite_grid, l.samples, l.always_touching, l.fit, l.statistics,
       l.nominal, l.online, l.excite_ripple},
      design.scheme};
  if (design.scheme == Scheme::kPaper) return options;
  options.tuning.known_delay = t.known_delay;
  options.tuning.integral_rate = t.integral_rate;
  options.tuning.filter_frequency = options.learning.excite_grid = std::nullopt;
  return options;
}

}  // namespace surestep
