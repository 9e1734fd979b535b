#include "scenarios/program/report/run_figures.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>

#include "scenarios/program/report/comparison.h"
#include "scenarios/program/study/trial.h"
#include "scenarios/program/verdict/tool_verdict.h"

namespace surestep {
namespace {

constexpr size_t kMostJointPanels = 12;
constexpr size_t kMostFaintSamples = 600;

Panel time_panel(const PointResults& point, const std::string& title, Axis y) {
  return {
      title, {"time (s)", false, Interval{0, point.robots[0].plan.timing.duration}}, std::move(y)};
}

void add_band(Panel& panel, const Robot& robot, const Envelope& envelope, const Style& style,
              const std::string& label) {
  if (envelope.max.empty()) return;
  const Vector times = trace_times(robot);
  panel.series.push_back({Series::Kind::kBand, times, envelope.q10, style, "", envelope.q90});
  panel.series.push_back({Series::Kind::kLine, times, envelope.q50, style, label});
}

// In reverse, so that the first method lies on top.
void add_methods(Panel& panel, const PointResults& point, size_t trace, size_t count = 1) {
  for (size_t m = point.robots.size(); m-- > 0;) {
    const Contender& method = point.robots[m].contender;
    if (trace == kGainTrace && !has_gain(point.robots[m].design().method)) continue;
    add_band(panel, point.robots[m], envelope_of(point.trials[m], trace, count), style_of(method),
             "");
  }
  for (const Robot& robot : point.robots)
    panel.series.push_back(
        {Series::Kind::kLine, {}, {}, style_of(robot.contender), name_of(robot.contender)});
}

void add_rule(Panel& panel, double level, const Style& style, const std::string& label) {
  if (std::isfinite(level))
    panel.series.push_back({Series::Kind::kHorizontalRule, {}, {level}, style, label});
}

// Errors that start at exactly zero would otherwise stretch a log axis over decades of nothing.
void frame_errors(Panel& panel) {
  Interval shown{kInfinity, 0};
  for (const Series& series : panel.series) {
    Vector usable;
    for (const Vector* values : {&series.y, &series.y2})
      std::ranges::copy_if(*values, std::back_inserter(usable),
                           [](double v) { return v > 0 && v < 1e9; });
    if (!usable.empty())
      shown = {std::min(shown.low, quantile(usable, 0.03)),
               std::max(shown.high, extent(usable).high)};
  }
  if (shown.high > 0)
    panel.y.range = Interval{std::max(shown.low, shown.high * 1e-9) / 2, shown.high * 2};
}

}  // namespace

Figure promise_figure(const PointResults& point) {
  const auto robot = std::ranges::find_if(point.robots, &Robot::promises);
  if (robot == point.robots.end()) return {};
  const Trials& trials = point.trials[robot - point.robots.begin()];
  const size_t joints = robot->joint_count();
  const Style own = style_of(robot->contender);
  Figure figure{
      "promise", "The promise, and the error that it is about",
      fmt::format("Method {}, over {}. The error is the distance from the reference. "
                  "Thick lines are medians, bands run from the "
                  "first to the ninth decile, and the thin line is the worst error. Each point is "
                  "the peak since the one before. A withdrawn promise runs off the top.",
                  name_of(robot->contender),
                  count_of(std::min(trials.size(), kDetailedTrials), "trial")),
      std::min<size_t>(joints, 3), joints > 1 ? 220.0 : 340.0};
  Panel all;
  Vector usual_errors;
  for (size_t j = 0; j < std::min(joints, kMostJointPanels); ++j) {
    const Joint& joint = robot->design().plant.joints[j];
    Panel panel =
        time_panel(point, joint.name, {JointUnits(*robot, j).position.label("|error|"), true});
    panel.series.push_back({Series::Kind::kVerticalSpan,
                            {robot->plan.timing.settle, robot->plan.timing.duration},
                            {},
                            kFaint,
                            "judged"});
    add_band(panel, *robot, envelope_of(trials, kFirstJointTrace + 2 * joints + j), kPromiseStyle,
             "promise");
    const Envelope errors = envelope_of(trials, kFirstJointTrace + j);
    add_band(panel, *robot, errors, own, "error");
    if (!errors.q50.empty()) usual_errors.push_back(quantile(errors.q50, 0.5));
    panel.series.push_back(
        {Series::Kind::kThinLine, trace_times(*robot), errors.max, {own.colour, ""}});
    add_rule(panel, joint_tolerance(robot->design().task, j), kRule, "tolerance");
    all.series.insert(all.series.end(), panel.series.begin(), panel.series.end());
    figure.panels.push_back(panel);
  }
  frame_errors(all);
  // The axis reaches down to the usual error, and not to the moments at which it passes zero.
  if (all.y.range)
    all.y.range->low = std::max(all.y.range->low, std::fmin(robot->design().task.tolerance / 2000,
                                                            quantile(usual_errors, 0.5) / 5));
  for (Panel& panel : figure.panels) panel.y.range = all.y.range;
  return figure;
}

Figure envelope_figure(const PointResults& point) {
  const Robot& robot = point.robots[0];
  Panel panel =
      time_panel(point, "", {weighted_unit(point.scenario, robot).label("error norm"), true});
  panel.series.push_back(
      {Series::Kind::kVerticalSpan,
       {point.robots[0].plan.timing.settle, point.robots[0].plan.timing.duration},
       {},
       kFaint,
       "judged"});
  add_methods(panel, point, kErrorTrace);
  for (size_t m = 0; m < point.robots.size(); ++m) {
    panel.series.push_back({Series::Kind::kThinLine,
                            trace_times(point.robots[m]),
                            envelope_of(point.trials[m], kErrorTrace).max,
                            {style_of(point.robots[m].contender).colour, ""}});
  }
  if (point.scenario.judge_under(robot.design().scheme) == Judge::kWeighted)
    add_rule(panel, robot.design().task.tolerance, kRule, "tolerance");
  frame_errors(panel);
  return {"envelope",
          "Tracking error",
          std::string(kNormLegend) +
              " Thick lines are medians over the trials, bands run from the first to the ninth "
              "decile, and thin lines are the worst trial. Each point is the peak since the one "
              "before. A diverged trial counts as unbounded. After a stop, the error is from where "
              "the arm is held, and in the judged time from the target.",
          1,
          380,
          {panel}};
}

Figure effort_figure(const PointResults& point) {
  const Robot& robot = point.robots[0];
  const size_t joints = robot.joint_count();
  // The outer feedback about a position servo may have a gain of zero.
  Panel gain = time_panel(point, "Gain",
                          {kPerSecond.label("feedback gain"), !robot.design().sends_set_points()});
  add_methods(gain, point, kGainTrace);
  add_rule(gain, robot.design().tuning.gain_max, kRule, "cap or limit");
  Panel input = time_panel(point, joints > 1 ? "Input of the busiest joint" : "Input",
                           {JointUnits(robot).input.label("|input|"), true});
  add_methods(input, point, kFirstJointTrace + joints, joints);
  if (joints == 1)
    add_rule(input, robot.design().plant.joints[0].input_range.high, kRule, "cap or limit");
  frame_errors(input);
  return {"effort",
          "Gain and input",
          fmt::format("Medians and deciles of each interval's peak, over {}.{}",
                      count_of(std::min(point.trials[0].size(), kDetailedTrials), "trial"),
                      robot.design().sends_set_points()
                          ? " The gain is that of the outer feedback, which an underdamped "
                            "position servo does not get."
                          : ""),
          2,
          270,
          {gain, input}};
}

Figure bound_figure(const PointResults& point) {
  if (point.robots[0].design().sends_set_points()) return {};
  Figure figure{
      "bound", "The bound against the true model error",
      "Weighted norms over the learned functions, as medians and deciles. The guarantee needs the "
      "true error to stay under the bound; the audit checks each component at every step."};
  const Unit unit = point.robots[0].design().tuning.bandwidth > 0
                        ? JointUnits(point.robots[0]).speed
                        : Unit{"state units/s"};
  Panel all;
  for (size_t m = 0; m < point.robots.size(); ++m) {
    const Contender& method = point.robots[m].contender;
    if (!learns(method.method)) continue;
    Panel panel = time_panel(point, name_of(method), {unit.label("norm"), true});
    add_band(panel, point.robots[m], envelope_of(point.trials[m], kModelErrorTrace), kInk,
             "true model error");
    add_band(panel, point.robots[m], envelope_of(point.trials[m], kBoundTrace), style_of(method),
             name_of(method) + " bound");
    all.series.insert(all.series.end(), panel.series.begin(), panel.series.end());
    figure.panels.push_back(panel);
  }
  frame_errors(all);
  for (Panel& panel : figure.panels) panel.y.range = all.y.range;
  figure.columns = std::clamp<size_t>(figure.panels.size(), 1, 3);
  return figure;
}

Figure joint_figure(const PointResults& point) {
  Figure figure{"joints", "Joint by joint",
                "Position error and input of each joint, as medians and deciles.", 2, 190};
  const Robot& robot = point.robots[0];
  const size_t joints = robot.joint_count();
  for (size_t j = 0; joints > 1 && j < std::min(joints, kMostJointPanels); ++j) {
    const Joint& joint = robot.design().plant.joints[j];
    const JointUnits units(robot, j);
    Panel error = time_panel(point, joint.name, {units.position.label("|error|"), true});
    add_methods(error, point, kFirstJointTrace + j);
    add_rule(error, joint_tolerance(robot.design().task, j), kRule, "tolerance or limit");
    frame_errors(error);
    Panel input = time_panel(point, joint.name, {units.input.label("|input|")});
    add_methods(input, point, kFirstJointTrace + joints + j);
    add_rule(input, joint.input_range.high, kRule, "tolerance or limit");
    figure.panels.insert(figure.panels.end(), {error, input});
  }
  return figure;
}

Figure excitation_figure(const PointResults& point) {
  const Robot& robot = point.robots[0];
  const size_t joints = robot.joint_count();
  Figure figure{"excitation", "Excitation data",
                "Where the samples lie, and the motion that the controller is asked to make. The "
                "bound grows away from the samples.",
                std::min<size_t>(joints, 3), joints > 1 ? 240.0 : 300.0};
  for (size_t j = 0; j < std::min(joints, kMostJointPanels); ++j) {
    const Joint& joint = robot.design().plant.joints[j];
    Series first{Series::Kind::kPoints, {}, {}, style_of(Method::kRobust), "first dataset"},
        others{Series::Kind::kDots, {}, {}, kFaint, "other datasets"};
    for (const auto& [dataset, fit] : point.fits) {
      const Matrix& samples = fit.models.back().data.inputs;
      if (samples.cols() == 0) break;
      Series& into = first.x.empty() ? first : others;
      for (size_t row = 0; row < samples.rows() && into.x.size() < kMostFaintSamples; ++row) {
        into.x.push_back(samples(row, j));
        into.y.push_back(samples(row, joints + j));
      }
    }
    Series target{Series::Kind::kLine, {}, {}, style_of(Method::kVanilla), "target"};
    for (int k = 0; k <= 600; ++k) {
      const Motion motion = robot.design().target.at(
          j, robot.set_point[j],
          std::max(std::min(robot.plan.timing.duration, 30.0), robot.design().target.end_time()) *
              k / 600);
      target.x.push_back(motion.position);
      target.y.push_back(motion.velocity);
    }
    target.style.dashes = "";
    if (extent(target.x).width() == 0)
      target = {Series::Kind::kPoints, {target.x[0]}, {0}, target.style, "target"};
    if (others.x.empty()) others.label = "";
    const JointUnits units(robot, j);
    figure.panels.push_back({joints > 1 ? joint.name : "",
                             {units.position.label("position")},
                             {units.speed.label("velocity")},
                             {others, first, target}});
  }
  return figure;
}

}  // namespace surestep
