#include "scenarios/program/report/tool_figures.h"

#include <fmt/format.h>

#include <algorithm>

#include "scenarios/program/study/tool_recorder.h"
#include "scenarios/program/study/trial.h"

namespace surestep {
namespace {

const Style kToolPromiseStyle{"#009E73", ""};

enum ToolTrace : size_t { kToolErrorTrace, kToolPromiseTrace };

Envelope millimetres_of(const PointResults& point, size_t method, ToolTrace trace) {
  const Robot& robot = point.robots[method];
  Envelope envelope =
      envelope_of(point.trials[method],
                  kFirstJointTrace + (robot.promises() ? 3 : 2) * robot.joint_count() + trace);
  for (Vector* values : {&envelope.q10, &envelope.q50, &envelope.q90, &envelope.max})
    for (double& value : *values) value = value < 1e30 ? 1e3 * value : kInfinity;
  return envelope;
}

size_t first_promiser(const PointResults& point) {
  return static_cast<size_t>(std::ranges::find_if(point.robots, &Robot::promises) -
                             point.robots.begin());
}

// The path seen along one axis, with a disc of the promise about each of its points.
Panel view_of(const Matrix& path, const Vector& radii, size_t across, size_t up, double span,
              const std::string& label) {
  const std::array<const char*, 3> names{"x (mm)", "y (mm)", "z (mm)"};
  Series line{Series::Kind::kLine, path.column(across), path.column(up), kInk, "path"};
  for (Vector* values : {&line.x, &line.y})
    for (double& value : *values) value *= 1e3;
  const auto axis = [&](size_t k, const Vector& values) {
    const double middle = extent(values).middle();
    return Axis{names[k], false, Interval{middle - span / 2, middle + span / 2}};
  };
  const Series tube{Series::Kind::kTube, line.x, line.y, kToolPromiseStyle, label, radii};
  return {"", axis(across, line.x), axis(up, line.y), {tube, line}, {}, true};
}

}  // namespace

Figure tool_figure(const PointResults& point) {
  const Robot& robot = point.robots[0];
  const Task& task = robot.design().task;
  if (!task.tool_chain) return {};
  const Timing& timing = robot.plan.timing;
  Panel panel{"", {"time (s)", false, Interval{0, timing.duration}}, {"distance (mm)"}};
  panel.series.push_back(
      {Series::Kind::kVerticalSpan, {timing.settle, timing.duration}, {}, kFaint, "judged"});
  double top = 1e3 * task.tool_tolerance.value_or(0);
  const auto add = [&](size_t m, auto trace, const Style& style, const std::string& label) {
    const Envelope envelope = millimetres_of(point, m, trace);
    const Vector times = trace_times(point.robots[m]);
    if (envelope.max.empty()) return;
    panel.series.push_back({Series::Kind::kBand, times, envelope.q10, style, "", envelope.q90});
    panel.series.push_back({Series::Kind::kLine, times, envelope.q50, style, label});
    panel.series.push_back({Series::Kind::kThinLine, times, envelope.max, {style.colour, ""}});
    for (size_t k = 0; k < times.size(); ++k)
      if (times[k] > timing.settle && std::isfinite(envelope.max[k]))
        top = std::max(top, envelope.max[k]);
  };
  if (const size_t m = first_promiser(point); m < point.robots.size())
    add(m, kToolPromiseTrace, kToolPromiseStyle, "promise");
  const double promised = top;
  for (size_t m = 0; m < point.robots.size(); ++m) {
    const Contender& method = point.robots[m].contender;
    add(m, kToolErrorTrace, style_of(method), "error, " + name_of(method));
  }
  if (task.tool_tolerance)
    panel.series.push_back(
        {Series::Kind::kHorizontalRule, {}, {1e3 * *task.tool_tolerance}, kRule, "tolerance"});
  // A baseline that is far off would press the promise flat.
  panel.y.log = promised > 0 && top > 5 * promised;
  if (top > 0)
    panel.y.range = Interval{panel.y.log ? promised / 100 : 0, (panel.y.log ? 2 : 1.2) * top};
  return {"tool",
          "The tool's error and promise",
          "Thick lines are medians, bands run from the first to the ninth decile, and thin lines "
          "are the worst "
          "trial. The error is from the target, and during the approach from the reference. A "
          "withdrawn promise runs off the top.",
          1,
          300,
          {panel}};
}

Figure tool_path_figure(const PointResults& point) {
  const size_t method = first_promiser(point);
  if (method == point.robots.size() || !point.robots[0].design().task.tool_chain) return {};
  const Robot& robot = point.robots[method];
  const Matrix whole = tool_path_of(robot);
  const Vector times = trace_times(robot),
               widest = millimetres_of(point, method, kToolPromiseTrace).max;
  if (widest.empty()) return {};
  Matrix path;
  Vector radii;
  double thickest = 0;
  for (size_t k = 0; k < whole.rows(); ++k) {
    const double time =
        robot.plan.timing.duration * static_cast<double>(k) / static_cast<double>(whole.rows() - 1);
    if (time < std::min(robot.plan.timing.settle, robot.plan.timing.duration * (1 - 1e-9)))
      continue;
    const auto place = static_cast<size_t>(std::ranges::lower_bound(times, time) - times.begin());
    path.append(whole.row(k));
    radii.push_back(widest[std::min(place, widest.size() - 1)]);
    if (std::isfinite(radii.back())) thickest = std::max(thickest, radii.back());
  }
  double length = 0, scale = 1;
  for (size_t k = 0; k < 3; ++k) length = std::max(length, 1e3 * extent(path.column(k)).width());
  // A tube that is thinner than its line could not be seen.
  while (thickest > 0 && scale * thickest < length / 150) scale *= 10;
  for (double& radius : radii) radius *= scale;
  const double span = 1.1 * length + 3 * scale * thickest + 1e-3;
  const std::string label =
      scale > 1 ? fmt::format("promise, drawn {:g} times as wide", scale) : "promise";
  return {
      "tool-path",
      "The tool's path, in its tube",
      fmt::format(
          "The judged part of the target's path, seen along z, y and x. The tube is "
          "the widest promise of any trial of method {}, and has a gap where that was withdrawn.",
          robot.contender.name),
      3,
      290,
      {view_of(path, radii, 0, 1, span, label), view_of(path, radii, 0, 2, span, label),
       view_of(path, radii, 1, 2, span, label)}};
}

}  // namespace surestep
