#include "scenarios/program/study/rival_tuning.h"

#include <algorithm>
#include <cmath>

#include "core/control/law/rival.h"
#include "scenarios/program/study/trial.h"

namespace surestep {
namespace {

// The feedback's root mean square change from one update to the next, over the joint's force limit.
constexpr double kChatter = 0.03;
constexpr double kNotch = 1.25;  // between the rates that are tried
constexpr double kSlowestRate = 0.3, kFastestIntegral = 30;
constexpr double kWorse = 1.1;  // than the best so far, which ends the search

struct Rehearsal {
  double error = kInfinity;  // the largest, over the tolerance; infinite with chatter
  Vector lacking = {};       // of each joint's friction or lead
};

// The slope of a joint's feedback over its regressor.
struct Slope {
  void add(const RivalFeedback& sample) {
    ++count;
    regressors += sample.regressor;
    feedbacks += sample.feedback;
    squares += square(sample.regressor);
    products += sample.regressor * sample.feedback;
  }
  // A joint that hardly moves shows nothing.
  double value() const {
    constexpr double kLeastSpread = 1e-4;
    return (products - regressors * feedbacks / count) /
           (squares - square(regressors) / count + kLeastSpread * count);
  }

  double count = 0, regressors = 0, feedbacks = 0, squares = 0, products = 0;
};

// From soon after the approach, through the path or one period of the sine.
Interval rehearsed_time(const Robot& robot) {
  const LoopDesign& design = robot.design();
  const auto [duration, settle] = robot.plan.timing;
  const double start = std::min(settle, design.tuning.approach_time + 1);
  return {start, design.target.follows_file()
                     ? duration
                     : std::min(duration, start + std::max(slowest_period(design), 2.0))};
}

double feedback_scale(const Robot& robot, size_t joint) {
  const LoopDesign& design = robot.design();
  if (design.sends_set_points()) return unit_of(robot.own_model.links[joint]);
  if (has_nominal_model(design)) return robot.force_scales[joint];
  const Joint& own = design.plant.joints[joint];
  const double resistance =
      robot.binding.has_motors() ? robot.binding.drives[joint].motor.resistance : 1;
  return std::isfinite(own.input_range.width())
             ? own.input_range.width() / 2
             : resistance * robot.force_scales[joint] / std::abs(own.gear);
}

Rehearsal rehearse(const Scenario& scenario, const Robot& robot, Engine& engine, size_t dataset,
                   const Vector& values) {
  constexpr double kMemory = 0.25, kViolent = 10;
  const LoopDesign& design = robot.design();
  const size_t joints = robot.joint_count();
  const Interval judged = rehearsed_time(robot);
  TrialRun run(scenario, robot, engine, [&](size_t attempt) {
    return rehearsal_conditions(scenario, robot, dataset, attempt);
  });
  const Span state = engine.controller_state();
  std::ranges::copy(values, robot.layout.rival(state).begin());
  std::vector<Slope> slopes(joints);
  Vector last(joints), chatter(joints);
  double error = 0;
  for (double time = 0; time <= judged.high; time = run.time()) {
    if (!run.advance()) return {};
    // The start has steps of its own, which are given the time to fade.
    const double most = time >= judged.low ? kChatter
                        : time > kMemory   ? kViolent * kChatter
                                           : kInfinity;
    for (size_t j = 0; j < joints; ++j) {
      const RivalFeedback now = rival_feedback(design, robot.layout, state, j);
      const double step =
          (now.feedback - std::exchange(last[j], now.feedback)) / feedback_scale(robot, j);
      if (time > 0)
        chatter[j] =
            std::lerp(chatter[j], square(step), std::min(design.plant.period / kMemory, 1.0));
      if (!(chatter[j] <= square(most))) return {};
      if (time < judged.low) continue;
      slopes[j].add(now);
      error = std::max(
          error, std::abs(robot.layout.plant_state(state)[j] - robot.layout.reference(state)[j]) /
                     design.task.tolerance_of(j));
    }
  }
  Rehearsal found{error};
  for (const Slope& slope : slopes) found.lacking.push_back(slope.count > 0 ? slope.value() : 0);
  return found;
}

// Each calm rehearsal corrects the friction, which may make a higher rate calm too. The highest
// that is calm lies at the edge, so the search for the least error begins a notch below it.
Vector search_rates(const Scenario& scenario, const Robot& robot, Engine& engine, size_t dataset) {
  const LoopDesign& design = robot.design();
  const double fastest =
      std::min(1 / design.plant.period, design.sends_set_points() ? kFastestIntegral : kInfinity);
  Vector values(1 + robot.joint_count()), best = rival_values(design);
  double least = kInfinity;
  const auto error_at = [&](double rate) {
    values[0] = rate;
    const Rehearsal found = rehearse(scenario, robot, engine, dataset, values);
    for (size_t j = 0; j < found.lacking.size(); ++j) values[1 + j] += found.lacking[j];
    return found.error;
  };
  double edge = fastest;
  while (edge > kSlowestRate && std::isinf(error_at(edge))) edge /= kNotch;
  while (edge * kNotch < fastest && std::isfinite(error_at(edge * kNotch))) edge *= kNotch;
  for (int notches = 1; edge > kSlowestRate * std::pow(kNotch, notches); ++notches) {
    Vector tried = values;
    const double error = error_at(tried[0] = edge / std::pow(kNotch, notches));
    // An integral round an integrating servo swings, and its clamp hides how far from calm that is.
    if (error > kWorse * least && !design.sends_set_points()) break;
    if (error < least) best = tried;
    least = std::min(least, error);
  }
  return best;
}

}  // namespace

Vector tuned_values(const Scenario& scenario, const Robot& robot, Engine& engine, size_t dataset) {
  const size_t plant = scenario.draws_plants() ? dataset : 0;
  Robot::Tunings& known = *robot.tunings;
  if (const std::lock_guard lock(known.mutex); known.values.contains(plant))
    return known.values.at(plant);
  const Vector found = search_rates(scenario, robot, engine, plant);
  const std::lock_guard lock(known.mutex);
  return known.values[plant] = found;
}

}  // namespace surestep
