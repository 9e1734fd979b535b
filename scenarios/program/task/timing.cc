#include "scenarios/program/task/timing.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"

namespace surestep {
namespace {

constexpr double kUsualDuration = 10, kLongestDuration = 1e5;

}  // namespace

double slowest_period(const ServoDesign& design) {
  double longest = 0;
  for (size_t j = 0; j < design.task.reference_amplitude.size(); ++j) {
    if (design.task.reference_amplitude[j] != 0 && design.task.reference_frequency[j] > 0)
      longest =
          std::max(longest, 1 / (design.task.reference_speed * design.task.reference_frequency[j]));
  }
  return longest;
}

Timing choose_timing(const Scenario& scenario, const LoopDesign& design) {
  const double period = design.plant.period;
  if (const std::optional<double> cycle = design.task.cycle_time) {
    constexpr double kUsualCycles = 50;  // of which the last 19 or so have an envelope
    const double duration = scenario.duration.value_or(design.lead_time() + kUsualCycles * *cycle);
    return {duration,
            scenario.settle.value_or(std::min(design.tuning.approach_time, duration / 2))};
  }
  if (design.target.follows_file()) {
    const double start = design.lead_time();
    const double whole =
        period * std::max(1.0, std::floor((start + design.target.end_time()) / period + 1e-6));
    if (!scenario.duration && whole > kLongestDuration)
      fail("reference_file lasts {:g} s, past the limit of {:g}; set duration", whole,
           kLongestDuration);
    const double duration =
        scenario.duration.value_or(std::max(whole, scenario.settle.value_or(0)));
    return {duration, scenario.settle.value_or(duration > start ? start : duration / 2)};
  }
  const double settle = scenario.settle.value_or(scenario.duration.value_or(kUsualDuration) / 2);
  const double whole = rounded_up(settle + slowest_period(design));
  return {scenario.duration.value_or(std::clamp(whole, kUsualDuration, kLongestDuration)), settle};
}

std::optional<Finding> describe_unjudged(const Timing& timing, const LoopDesign& design) {
  constexpr const char* kBrief = "only part of the motion judged";
  const double slack = 1.01 * design.plant.period;
  if (design.target.follows_file()) {
    const double length = design.target.end_time();
    const double first = std::clamp(timing.settle - design.lead_time(), 0.0, length);
    const double last = std::clamp(timing.duration - design.lead_time(), 0.0, length);
    if (first < slack && last > length - slack) return std::nullopt;
    Finding finding{kBrief, fmt::format("Only part of the path is judged: from {:.4g} to {:.4g} s "
                                        "of its {:.4g} s, which follow an approach of {:g} s.",
                                        first, last, length, design.lead_time())};
    if (first >= slack || timing.settle > length + design.lead_time())
      finding.remedy["settle"] = "auto";
    if (last <= length - slack) finding.remedy["duration"] = "auto";
    return finding;
  }
  const double period = slowest_period(design), judged = timing.duration - timing.settle;
  if (judged > period - slack) return std::nullopt;
  return Finding{kBrief,
                 fmt::format("Only part of the sine is judged: duration and settle leave {:.4g} s "
                             "of its period of {:.4g} s.",
                             judged, period),
                 {{"duration", "auto"}}};
}

}  // namespace surestep
