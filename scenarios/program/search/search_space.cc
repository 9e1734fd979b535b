#include "scenarios/program/search/search_space.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "scenarios/program/engine/plant_draw.h"
#include "scenarios/program/scenario/plant_keys.h"

namespace surestep {
namespace {

constexpr double kStartDeviations = 2;

// Four digits of the range are enough, and leave a file that can be read.
double value_on(const SearchSpace::Axis& axis) {
  const auto [low, high] = axis.range;
  const double value = std::lerp(low, high, axis.share);
  if (low == high) return low;
  if (axis.key == "plant.encoder_bits") return std::round(value);
  const int digits = std::max(0, 4 - static_cast<int>(std::ceil(std::log10(high - low))));
  return std::clamp(parse_number(fmt::format("{:.{}f}", value, digits)).value_or(value), low,
                    high) +
         0.0;
}

}  // namespace

Settings SearchSpace::Point::settings() const {
  std::map<std::string, Vector> lists;
  for (const std::vector<Axis>* part : {&plant, &start}) {
    for (const Axis& axis : *part) lists[axis.key].push_back(value_on(axis));
  }
  Settings all = fixed;
  for (const auto& [key, values] : lists) all[key] = exact_text(values);
  return all;
}

SearchSpace::SearchSpace(const Scenario& scenario, const Robot& robot)
    : scenario_(scenario),
      common_{{"methods", robot.contender.name},
              {"trials", "1"},
              {"datasets", "1"},
              {"plant.effects", "all"}} {
  scenario_.plant = plant_of(scenario, robot);
  const SimulatedFaults faults = parse_loop_options(robot.given).faults;
  const std::map<std::string, std::optional<Interval>> others{
      {"load.mass", scenario.load.mass},
      {"load.share", scenario.load.share},
      {"load.pick_at", scenario.load.pick_at},
      {"load.drop_at", scenario.load.drop_at},
      {"push.force", scenario.push.force}};
  for (const auto& [key, range] : others) {
    if (range && range->width() > 0) disturbances_.push_back({key, *range, 0});
  }
  // A range of input_delay also tells the controller what to expect, so the seed draws that.
  const StartScatter scatter(scenario.initial, robot);
  for (size_t k = 0; k < scatter.deviations.size(); ++k) {
    const double most = scatter.spreads[k] + kStartDeviations * scatter.deviations[k];
    const double middle = k < scenario.initial.offset.size() ? scenario.initial.offset[k] : 0;
    start_.push_back({"initial.offset", {middle - most, middle + most}, 0.5});
  }
  for (const char* key :
       {"position_std", "velocity_std", "torque_std", "position_spread", "velocity_spread"})
    common_[std::string("initial.") + key] = "0";

  removals_.push_back({{"initial.offset", exact_text(Vector(start_.size()))}});
  for (const PlantRange& key : ranges_of(scenario_.plant)) {
    if (key.is_set()) removals_.push_back({{key.key, exact_text(key.ideal.low)}});
  }
  for (const auto& [key, size] : {std::pair{"plant.centre_shift", scenario.plant.centre_shift},
                                  {"push.count", static_cast<double>(scenario.push.count)},
                                  {"stream.jitter", scenario.stream.jitter},
                                  {"stream.dropped", scenario.stream.dropped},
                                  {"controller.position_noise", faults.position_noise},
                                  {"controller.velocity_noise", faults.velocity_noise},
                                  {"controller.input_delay", faults.input_delay.high}}) {
    if (size > 0) removals_.push_back({{key, "0"}});
  }
  if (scenario.load.exists())
    removals_.push_back({{"load.mass", "0"},
                         {"load.share", "0"},
                         {"load.pick_at", "auto"},
                         {"load.drop_at", "auto"}});
}

size_t SearchSpace::key_count() const {
  PlantOptions plant = scenario_.plant;
  return disturbances_.size() +
         static_cast<size_t>(std::ranges::count_if(
             ranges_of(plant), [](const PlantRange& key) { return key.range->width() > 0; }));
}

SearchSpace::Point SearchSpace::draw(size_t index) const {
  Random random = source(scenario_, Draw::kSearch, index);
  PlantOptions asked = scenario_.plant, own = with_effects_drawn(asked, random.fork(0));
  Point point{common_, disturbances_, start_};
  point.fixed["seed"] = std::to_string(random.bits() >> 33);
  point.fixed["plant.encoder"] = own.drives.encoder == Encoder::kLink ? "link" : "motor";
  for (Axis& axis : point.plant) axis.share = random.uniform();
  for (Axis& axis : point.start)
    axis.share = std::clamp(0.5 + random.normal() / (2 * kStartDeviations), 0.0, 1.0);
  const std::vector<PlantRange> ranges = ranges_of(asked), drawn = ranges_of(own);
  for (size_t k = 0; k < ranges.size(); ++k) {
    if (!ranges[k].is_set()) continue;
    const Interval &range = *ranges[k].range, &left = *drawn[k].range;
    // An effect that is there has drawn a size inside its range.
    if (left.width() > 0 || (left.low > range.low && left.low < range.high && drawn[k].is_set())) {
      point.plant.push_back(
          {ranges[k].key, range,
           left.width() > 0 ? random.uniform() : (left.low - range.low) / range.width()});
    } else {
      point.fixed[ranges[k].key] = exact_text(left.low);
    }
  }
  // A loop may give no warning before it goes unstable, but that is worst at a corner of the
  // ranges.
  for (Axis& axis : point.plant.empty() ? point.start : point.plant)
    axis.share = index % 2 == 1 ? std::round(axis.share) : axis.share;
  if (std::ranges::all_of(start_, [](const Axis& axis) { return axis.range.width() == 0; })) {
    point.fixed["initial.offset"] = Point{{}, {}, start_}.settings().at("initial.offset");
    point.start.clear();
  }
  return point;
}

}  // namespace surestep
