#include "scenarios/program/report/cycle_figure.h"

#include "scenarios/program/study/cycle_recorder.h"

namespace surestep {

Figure cycle_figure(const PointResults& point) {
  if (!point.robots[0].design().task.cycle_time) return {};
  Panel panel{"",
              {"cycle", false, {}, {}, true},
              {JointUnits(point.robots[0]).position.label("largest of any joint"), true}};
  const auto add = [&](size_t m, CycleTrace trace, const Style& style, const std::string& label) {
    const Robot& robot = point.robots[m];
    Envelope all = envelope_of(point.trials[m], first_cycle_trace(robot) + trace);
    if (all.q50.empty()) return;
    const size_t stride = CycleRecorder::stride(robot, all.q50.size());
    Vector cycles;
    for (size_t first = 0; first < CycleRecorder::count(robot); first += stride)
      cycles.push_back(static_cast<double>(first + 1));
    for (Vector* values : {&all.q10, &all.q50, &all.q90}) {
      values->resize(cycles.size());
      for (double& value : *values) value = value > 0 && value < 1e30 ? value : kNotANumber;
    }
    if (std::ranges::all_of(all.q50, [](double value) { return std::isnan(value); })) return;
    if (trace == kCycleErrorTrace)
      panel.series.push_back({Series::Kind::kBand, cycles, all.q10, style, "", all.q90});
    panel.series.push_back({Series::Kind::kLine, cycles, all.q50, style, label});
  };
  for (size_t m = 0; m < point.robots.size(); ++m) {
    const Contender& method = point.robots[m].contender;
    add(m, kCycleErrorTrace, style_of(method), "error, " + name_of(method));
  }
  const auto learner = std::ranges::find_if(point.robots, &Robot::promises);
  if (learner != point.robots.end()) {
    const auto m = static_cast<size_t>(learner - point.robots.begin());
    add(m, kEnvelopeTrace, {"#CC79A7", "5 3"}, "envelope");
    add(m, kCyclePromiseTrace, kPromiseStyle, "promise");
  }
  if (panel.series.empty()) return {};
  return {
      "cycles",
      "The error by cycle",
      "Lines are medians over the trials, and bands run from the first to the ninth decile. The "
      "error and the envelope are about the target. The promise is about the reference, which "
      "the learning has shifted.",
      1,
      300,
      {panel}};
}

}  // namespace surestep
