#include <algorithm>

#include "core/base/fail.h"
#include "core/control/tuning/loop_tuning.h"
#include "scenarios/program/verdict/decide.h"
#include "scenarios/program/verdict/remedies.h"

#include "scenarios/program/verdict/tool_verdict.h"

namespace surestep::judged {
namespace {

// The root mean square difference of two models' forces over the fit's samples, over that of the
// first's, at the joint where that is most.
double force_difference(const NominalModel& model, const NominalModel& other,
                        const ResidualFit& fit) {
  constexpr double kNegligible = 0.02;  // of a joint's limit
  const size_t count = model.size();
  RigidBody body(model), other_body(fit.nominal);
  Vector inputs(2 * count), accelerations(count), own(count), theirs(count), sizes(count),
      differences(count);
  for (size_t row = 0; row < fit.samples.rows(); ++row) {
    write_inputs(fit.sample(row), inputs);
    for (size_t j = 0; j < count; ++j) accelerations[j] = fit.sample(row)[j].acceleration;
    for (RigidBody* each : {&body, &other_body}) {
      each->place(ConstSpan(inputs).first(count));
      each->move(ConstSpan(inputs).last(count), accelerations);
    }
    body.write_forces(model, 0, own);
    other_body.write_forces(other, 0, theirs);
    for (size_t j = 0; j < count; ++j) {
      sizes[j] += square(own[j]);
      differences[j] += square(own[j] - theirs[j]);
    }
  }
  const Vector limits = ModelScales(model).force;
  double most = 0;
  for (size_t j = 0; j < count; ++j)
    most = std::max(most, differences[j] / (sizes[j] + static_cast<double>(fit.samples.rows()) *
                                                           square(kNegligible * limits[j])));
  return std::sqrt(most);
}

// A fit may have begun from a rougher model than this one, so what it has learned counts too.
void compare_models(Outcome& outcome, const NominalModel& model, const Fit& fit) {
  constexpr double kMostForce = 0.1;
  const NominalModel own = given_model(*fit.residual);
  const std::string advice =
      "The fit was made for another model. Give that model, or fit again with this one.";
  if (const std::optional<size_t> j = misplaced_joint(model, own)) {
    return outcome.fail(
        Code::kOtherModel,
        {fmt::format("the fit's model has joint \"{}\" in another place", excerpt(model.names[*j])),
         advice});
  }
  for (size_t j = 0; own.has_servos() && j < model.size(); ++j) {
    const double stiffness = model.links[j].servo.stiffness, fitted = own.links[j].servo.stiffness;
    if (std::abs(stiffness - fitted) > kMostForce * fitted)
      return outcome.fail(
          Code::kOtherModel,
          {fmt::format("the fit's position servo of joint \"{}\" has another stiffness",
                       excerpt(model.names[j])),
           advice});
  }
  const double difference = std::min(
      force_difference(model, own, *fit.residual),
      force_difference(model, LearnedArm(fit, Method::kRobust, fit.residual->period).fitted,
                       *fit.residual));
  if (difference > kMostForce)
    outcome.fail(
        Code::kOtherModel,
        {fmt::format("the fit's forces differ from this model's by {:.0f}%", 100 * difference),
         advice});
}

void compare_regions(Outcome& outcome, const Robot& robot, const ResidualFit& fit) {
  constexpr double kPlaceRoom = 0.5, kSpeedRoom = 2, kLeastRoom = 0.15;
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    Vector positions;
    double fastest = 0;
    for (size_t row = 0; row < fit.samples.rows(); ++row) {
      positions.push_back(fit.sample(row)[j].position);
      fastest = std::max(fastest, std::abs(fit.sample(row)[j].velocity));
    }
    const Interval seen = extent(positions),
                   asked = robot.design().target.span(j, robot.set_point[j]);
    const double least = kLeastRoom * unit_of(fit.nominal.links[j]),
                 speed = robot.design().target.peak_speed(j);
    const double beyond = std::max(seen.low - asked.low, asked.high - seen.high);
    if (beyond <= least + kPlaceRoom * std::min(seen.width(), unit_of(fit.nominal.links[j])) &&
        speed <= least + kSpeedRoom * fastest)
      continue;
    const std::string name = excerpt(fit.nominal.names[j]);
    const JointUnits units(robot, j);
    return outcome.fail(
        Code::kFarFromData,
        {fmt::format("the task takes joint \"{}\" far from the fit's data", name),
         fmt::format("Joint \"{}\" runs from {:.3g} to {} at speeds up to {}, and the fit has seen "
                     "{:.3g} to {} at up to {}. Record the motion that `surestep "
                     "excitation` writes for this scenario, and fit to that too.",
                     name, asked.low, units.position.text(asked.high), units.speed.text(speed),
                     seen.low, units.position.text(seen.high), units.speed.text(fastest))});
  }
}

void compare_delays(Outcome& outcome, const Scenario& scenario, const LoopDesign& design,
                    const ResidualFit& fit) {
  constexpr double kGentleDelay = 0.012;
  const double actual = loop_delay(design) + scenario.plant.drives.delay.middle() +
                        scenario.plant.drives.lag.middle();
  const std::span<const JointResponse> loop = responses_of(fit);
  const double believed = !loop.empty() && loop[0].is_revealed != 0
                              ? loop[0].delay + loop[0].lag + loop[0].doubt
                          : loop.empty() || design.is_delay_given ? design.tuning.known_delay
                                                                  : kGentleDelay;
  if (actual - believed < 0.75 * design.plant.period) return;
  outcome.fail(
      Code::kDelayNotTold,
      {fmt::format("the loop's delay is up to {:.3g} s, and the controller reckons with {:.3g} s",
                   actual, believed),
       "A forecast runs the loop that the controller believes in. Fit on the slower loop, or, with "
       "a fit that has not measured its loop, leave known_delay at auto."});
}

// As released, a promise that is merely too wide fails the command only under a requirement.
void add_promise(Outcome& outcome, const Scenario& scenario, const Robot& robot,
                 const Forecast& forecast) {
  const Task& task = robot.design().task;
  const double at_tool = task.tool_tolerance.value_or(kInfinity);
  const bool is_wide_at_tool = forecast.tool_widest.radius > at_tool;
  bool is_wide = is_wide_at_tool, lags = forecast.tool_off_target > at_tool;
  double peak = 0;
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    peak = std::max(peak, forecast.peak_force[j] / std::abs(robot.binding.drives[j].gear));
    if (is_judged_at_tool(task, j)) continue;
    is_wide |= forecast.widest[j] > task.tolerance_of(j);
    lags |= forecast.off_target[j] > task.tolerance_of(j);
  }
  const double widest = extent(forecast.widest).high;
  if (std::isinf(widest))
    outcome.fail(Code::kNoPromise,
                 {"nothing is promised along this reference",
                  "The fit knows the inertia too poorly, or the controller would stop. Record the "
                  "motion that `surestep excitation` writes, and give geared joints an armature."});
  if (lags && robot.plan.obstacles.empty())
    outcome.fail(Code::kToleranceMissed, {"the reference does not keep up with the target",
                                          "A speed limit, a range or the approach holds it back. "
                                          "Slow the motion, or judge it later."});
  if (scenario.require.peak_input && peak > *scenario.require.peak_input)
    outcome.fail(Code::kPeakInput,
                 {fmt::format("the peak input is {0:.4g} {2}, above require.peak_input = {1:g} {2}",
                              peak, *scenario.require.peak_input, JointUnits(robot).input.symbol),
                  ""});
  if (scenario.require.bound_violated)
    outcome.fail(Code::kNotForecast, {"no forecast can test require.bound_violated",
                                      "Test the bound with `surestep run` or `surestep check`."});
  outcome.include(decide_clearance(scenario.require.clearance, robot, forecast.clearance, "it"));
  outcome.gates = !outcome.passed() || scenario.require.is_stated();
  const bool must_be_narrow = !scenario.require.replaces_guarantee() ||
                              scenario.require.met > 0.0 || scenario.require.promised > 0.0;
  if (!is_wide || std::isinf(widest)) return;
  if (!must_be_narrow) return outcome.caution("wider than the tolerance");
  outcome.fail(Code::kPromiseTooWide,
               {"wider than the tolerance",
                "No gain makes the promise that narrow.",
                {{is_wide_at_tool ? "controller.tool_tolerance" : "controller.tolerance",
                  exact_text(rounded_up(
                      1.1 * (is_wide_at_tool ? forecast.tool_widest.radius : widest), 2))}}});
}

}  // namespace

Outcome decide(const Scenario& scenario, const Robot& robot, const Fit& fit,
               const Forecast& forecast) {
  Outcome outcome;
  for (const Finding& obstacle : robot.plan.obstacles) outcome.fail(Code::kObstacle, obstacle);
  outcome.include(decide_task(scenario, robot));
  outcome.include(decide_bound(robot));
  if (!fit.residual->faults.empty())
    outcome.fail(Code::kFitNotTrusted, {"the fit is marked as not to be trusted",
                                        "Its file lists " + join(fit.residual->faults) +
                                            ". Fit again, to a richer recording."});
  compare_models(outcome, robot.own_model, fit);
  compare_regions(outcome, robot, *fit.residual);
  if (!robot.design().sends_set_points())
    compare_delays(outcome, scenario, robot.design(), *fit.residual);
  add_promise(outcome, scenario, robot, forecast);
  const std::span<const JointResponse> loop = responses_of(*fit.residual);
  if (!loop.empty() && loop[0].is_revealed == 0 && robot.design().is_delay_given &&
      !robot.given.contains("known_delay"))
    outcome.caution(fmt::format(
        "the fit has not measured its loop, so a Servo needs known_delay = {:g} s for this",
        robot.design().tuning.known_delay));
  if (robot.design().task.contact_force ||
      (robot.binding.payload_input >= 0 && !scenario.load.exists()))
    outcome.caution("contacts and declared loads are not forecast");
  if (scenario.load.exists() || scenario.push.count > 0 || scenario.stream.rate ||
      (scenario.plant.after_fit && scenario.plant.varies()))
    outcome.caution("loads, pushes, streams and later changes of the plant are not forecast");
  return outcome;
}

}  // namespace surestep::judged
