#include "scenarios/program/report/plant_figures.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace surestep {
namespace {

constexpr size_t kMostDriverPanels = 6;

Panel driver_panel(const std::string& key, const Unit& unit,
                   const std::vector<MethodSummary>& summaries,
                   const std::vector<std::vector<Sensitivity>>& found) {
  const Unit& error_unit = summaries[0].error_unit;
  Panel panel{"", {unit.label(key)}, {error_unit.label("largest error"), true}};
  if (key == "plant.encoder") panel.x.categories = {"motor", "link"};
  for (size_t m = summaries.size(); m-- > 0;) {
    const Sensitivity& own = *std::ranges::find(found[m], key, &Sensitivity::key);
    panel.series.push_back({m == 0 ? Series::Kind::kPoints : Series::Kind::kDots,
                            unit.shown(own.values), error_unit.shown(own.errors),
                            style_of(summaries[m].contender), summaries[m].contender.name});
    panel.title = fmt::format("ρ = {:+.2f} for {}", own.correlation, summaries[m].contender.name);
  }
  return panel;
}

}  // namespace

void add_drivers(Page& page, const Robot& robot, const DrawnPlants& plants,
                 const std::vector<MethodSummary>& summaries) {
  if (plants.begin()->second.empty() || plants.size() < 3) return;
  page.heading("What drives the error");
  std::vector<std::vector<Sensitivity>> found;
  Names sentences, header{"rank correlation with the error"};
  for (const MethodSummary& summary : summaries) {
    found.push_back(sensitivities(plants, summary));
    sentences.push_back(summary.contender.name + ": " + drivers_text(found.back()));
    header.push_back(summary.contender.name);
  }
  page.list(sentences);
  Figure figure{
      "sensitivity", "Each plant's largest error, against what it drew",
      "The keys that the first method's error follows most, with their rank correlation ρ. "
      "Where joints draw their own values, it is their mean. A plant that stopped or "
      "diverged lies off the top. plants.csv has every draw.",
      std::min<size_t>(found[0].size(), 3), 230};
  std::vector<Names> rows{header};
  for (const Sensitivity& first : found[0]) {
    if (figure.panels.size() < kMostDriverPanels)
      figure.panels.push_back(
          driver_panel(first.key, key_unit(first.key, robot), summaries, found));
    Names& row = rows.emplace_back(Names{first.key});
    for (const std::vector<Sensitivity>& own : found)
      row.push_back(fmt::format("{:+.2f}",
                                std::ranges::find(own, first.key, &Sensitivity::key)->correlation));
  }
  page.figure(figure);
  page.table(rows);
}

}  // namespace surestep
