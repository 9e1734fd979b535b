#include "scenarios/program/report/tool_figures.h"

#include <fmt/format.h>

#include <algorithm>

#include "scenarios/program/study/contact_recorder.h"
#include "scenarios/program/study/tool_recorder.h"
#include "scenarios/program/study/trial.h"

namespace surestep {
namespace {

Envelope millimetres_of(const PointResults& point, size_t method, ToolTrace trace) {
  Envelope envelope =
      envelope_of(point.trials[method], first_tool_trace(point.robots[method]) + trace);
  for (Vector* values : {&envelope.q10, &envelope.q50, &envelope.q90, &envelope.max})
    for (double& value : *values) value = value < 1e30 ? kInMillimetres.shown(value) : kInfinity;
  return envelope;
}

size_t first_promiser(const PointResults& point) {
  return static_cast<size_t>(std::ranges::find_if(point.robots, &Robot::promises) -
                             point.robots.begin());
}

// The path seen along one axis, with a disc of the promise about each of its points.
Panel view_of(const Matrix& path, const Vector& radii, size_t across, size_t up, double span,
              const std::string& label) {
  const std::array<const char*, 3> names{"x", "y", "z"};
  const Series line{Series::Kind::kLine, kInMillimetres.shown(path.column(across)),
                    kInMillimetres.shown(path.column(up)), kInk, "path"};
  const auto axis = [&](size_t k, const Vector& values) {
    const double middle = extent(values).middle();
    return Axis{kInMillimetres.label(names[k]), false,
                Interval{middle - span / 2, middle + span / 2}};
  };
  const Series tube{Series::Kind::kTube, line.x, line.y, kPromiseStyle, label, radii};
  return {"", axis(across, line.x), axis(up, line.y), {tube, line}, {}, true};
}

}  // namespace

Figure tool_figure(const PointResults& point) {
  const Robot& robot = point.robots[0];
  const Task& task = robot.design().task;
  if (!task.tool_chain) return {};
  const Timing& timing = robot.plan.timing;
  Panel panel{
      "", {"time (s)", false, Interval{0, timing.duration}}, {kInMillimetres.label("distance")}};
  panel.series.push_back(
      {Series::Kind::kVerticalSpan, {timing.settle, timing.duration}, {}, kFaint, "judged"});
  double top = kInMillimetres.shown(task.tool_tolerance.value_or(0));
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
    add(m, kToolPromiseTrace, kPromiseStyle, "promise");
  const double promised = top;
  for (size_t m = 0; m < point.robots.size(); ++m) {
    const Contender& method = point.robots[m].contender;
    add(m, kToolErrorTrace, style_of(method), "error, " + name_of(method));
  }
  if (task.tool_tolerance)
    panel.series.push_back({Series::Kind::kHorizontalRule,
                            {},
                            {kInMillimetres.shown(*task.tool_tolerance)},
                            kRule,
                            "tolerance"});
  // A baseline that is far off would press the promise flat, and a wide promise the error.
  const Vector errors = millimetres_of(point, 0, kToolErrorTrace).q50;
  const double usual = errors.empty() ? kNotANumber : quantile(errors, 0.5);
  panel.y.log = promised > 0 && (top > 5 * promised || usual < promised / 30);
  const double bottom = std::max(std::fmin(promised / 100, usual / 5), promised / 1e6);
  if (top > 0) panel.y.range = Interval{panel.y.log ? bottom : 0, (panel.y.log ? 2 : 1.2) * top};
  return {"tool",
          "The tool's error and promise",
          "Thick lines are medians, bands run from the first to the ninth decile, and thin lines "
          "are the worst "
          "trial. The error is the distance from the target; during the approach, and while the "
          "tool gives way, it is that from the reference. A withdrawn promise runs off the top.",
          1,
          300,
          {panel}};
}

Figure force_figure(const PointResults& point) {
  const Style estimate_style{"#CC79A7", "5 3"};
  const Task& task = point.robots[0].design().task;
  if (!task.tool_chain) return {};
  std::vector<Panel> panels;
  bool has_touched = task.contact_force.has_value();
  for (size_t m = 0; m < point.robots.size(); ++m) {
    const Robot& robot = point.robots[m];
    const auto envelope = [&](ToolTrace trace) {
      return envelope_of(point.trials[m], first_tool_trace(robot) + trace);
    };
    const Envelope truth = envelope(kTrueForceTrace);
    if (truth.max.empty()) continue;
    const Vector times = trace_times(robot);
    double top =
        std::max(task.contact_force.value_or(0), point.scenario.require.contact_force.value_or(0));
    for (const double peak : truth.max) top = std::max(top, peak < 1e30 ? peak : 0);
    has_touched |= top > 0;
    Panel& panel = panels.emplace_back(
        Panel{robot.contender.name,
              {"time (s)", false, Interval{0, robot.plan.timing.duration}},
              {kInNewtons.label("force on the tool"), false, Interval{0, 1.25 * top + 1e-3}}});
    if (robot.promises()) {
      const Vector estimate = envelope(kEstimatedForceTrace).q50;
      Vector low = envelope(kForceBoundTrace).q50, high = low;
      for (size_t k = 0; k < times.size(); ++k) {
        low[k] = std::max(estimate[k] - low[k], 0.0);
        high[k] = std::min(estimate[k] + high[k], 2 * top);
      }
      panel.series.push_back({Series::Kind::kBand, times, low, estimate_style, "", high});
      panel.series.push_back(
          {Series::Kind::kLine, times, estimate, estimate_style, "estimate, in its bound"});
    }
    panel.series.push_back({Series::Kind::kLine, times, truth.q50, kInk, "true force"});
    panel.series.push_back({Series::Kind::kThinLine, times, truth.max, kInk});
    if (task.contact_force)
      panel.series.push_back(
          {Series::Kind::kHorizontalRule, {}, {*task.contact_force}, {"#D55E00", "6 4"}, "limit"});
  }
  if (!has_touched) return {};
  return {
      "force",
      "The force on the tool",
      "The true force is the sum of MuJoCo's contacts on the tool's link, and on a declared load "
      "that it holds. Each point is the peak since the one before. Thick lines are medians, and "
      "the thin line is the worst trial.",
      std::min<size_t>(panels.size(), 2),
      280,
      panels};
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
  for (size_t k = 0; k < 3; ++k)
    length = std::max(length, kInMillimetres.shown(extent(path.column(k)).width()));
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
