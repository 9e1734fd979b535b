#include "scenarios/program/verdict/plants.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/io/csv.h"

namespace surestep {

DrawnPlants drawn_plants(const PointResults& point) {
  DrawnPlants plants;
  for (const TrialResult* result : point.trials.front()) {
    const size_t plant = point.scenario.plant_of(result->trial);
    if (!plants.contains(plant))
      plants[plant] = drawn_values(point.scenario, point.robots.front(), plant);
  }
  return plants;
}

std::string plants_csv(const DrawnPlants& plants) {
  Names header{"plant"};
  for (const DrawnValue& drawn : plants.begin()->second) header.push_back(drawn.key);
  std::string text = csv_line(header);
  for (const auto& [plant, values] : plants) {
    Names cells{std::to_string(plant)};
    for (const DrawnValue& drawn : values) {
      cells.push_back(drawn.key != "plant.encoder" ? exact_text(drawn.value)
                      : drawn.value != 0           ? "link"
                                                   : "motor");
    }
    text += csv_line(cells);
  }
  return text;
}

std::vector<Sensitivity> sensitivities(const DrawnPlants& plants, const MethodSummary& summary) {
  std::vector<Sensitivity> found;
  for (size_t k = 0; k < plants.begin()->second.size(); ++k) {
    Sensitivity& own = found.emplace_back(Sensitivity{plants.begin()->second[k].key, 0, {}, {}});
    Vector ranked;
    for (const auto& [plant, values] : plants) {
      own.values.push_back(values[k].value);
      ranked.push_back(values[k].rank);
      own.errors.push_back(summary.plant_errors.at(plant));
    }
    own.correlation = rank_correlation(ranked, own.errors);
  }
  std::ranges::stable_sort(found, std::greater(),
                           [](const Sensitivity& own) { return std::abs(own.correlation); });
  return found;
}

size_t clear_drivers(const std::vector<Sensitivity>& found) {
  if (found.empty() || found.front().values.size() < 2) return 0;
  const double chance = normal_quantile(1 - 0.025 / static_cast<double>(found.size())) /
                        std::sqrt(static_cast<double>(found.front().values.size() - 1));
  return static_cast<size_t>(std::ranges::count_if(
      found, [&](const Sensitivity& own) { return std::abs(own.correlation) > chance; }));
}

std::string drivers_text(const std::vector<Sensitivity>& found) {
  if (found.empty()) return "";
  Names parts;
  for (const Sensitivity& own : std::span(found).first(clear_drivers(found))) {
    parts.push_back(fmt::format("{} with {} ({:+.2f})", own.correlation > 0 ? "rises" : "falls",
                                own.key, own.correlation));
  }
  const size_t plants = found.front().values.size();
  return parts.empty() ? fmt::format("Over {}, no drawn quantity stands out from chance.",
                                     count_of(plants, "plant"))
                       : fmt::format("Over {} plants, the error {}.", plants, join(parts));
}

std::string confidence_text(const MethodSummary& summary) {
  const size_t lost = summary.independent - summary.independent_held;
  std::string text;
  if (summary.promises) {
    text = fmt::format("The promise held on {} of {} {}, which shows at least {:.3g}%.",
                       summary.independent_held, summary.independent, summary.counted,
                       std::floor(1000 * summary.held_low()) / 10);
    for (const double share : {0.95, 0.99}) {
      // Where more have failed than the share allows, further plants will not help.
      const bool is_within_reach =
          static_cast<double>(lost) <= (1 - share) * static_cast<double>(summary.independent);
      if (summary.held_low() >= share || !is_within_reach) continue;
      text += fmt::format(" To show {:g}% takes {} {}{}.", 100 * share, trials_to_show(share, lost),
                          summary.counted, lost > 0 ? ", if no more fail" : "");
    }
  }
  if (std::isfinite(summary.error_95)) {
    text += fmt::format("{}95% of {} stay within an error of {}.", text.empty() ? "" : " ",
                        summary.counted, summary.error_unit.text(summary.error_95));
  }
  return text.empty() ? "" : text + " The confidence is 95%.";
}

}  // namespace surestep
