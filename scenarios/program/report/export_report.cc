#include "scenarios/program/report/export_report.h"

#include <fmt/core.h>

#include <algorithm>

#include "core/control/common/unit_names.h"
#include "core/learning/residual_account.h"
#include "scenarios/program/report/page.h"

namespace surestep {
namespace {

// A body's centre and inertia are told of as one each.
std::string part_of(const Parameter& row) {
  return row.attribute.starts_with("pos_")       ? "centre"
         : row.attribute.starts_with("inertia_") ? "inertia"
                                                 : row.attribute;
}

std::string changes_table(std::span<const Parameter> rows) {
  constexpr double kLeastShift = 1e-5;  // metres
  std::vector<Names> table{{"parameter", "original", "fitted", "95% range", "unit"}};
  for (size_t k = 0; k < rows.size(); ++k) {
    const Parameter& row = rows[k];
    const bool is_time = row.unit == "s";
    const auto shown = [&](double value) {
      return fmt::format("{:.4g}", is_time ? 1e3 * value : value);
    };
    const std::string label = fmt::format("{} {}: {}", row.element, row.name, part_of(row));
    if (row.attribute == "pos_x") {
      const auto along = [&](size_t axis) {
        return rows[k + axis].fitted - rows[k + axis].original;
      };
      if (const double shift = std::hypot(along(0), along(1), along(2)); shift > kLeastShift)
        table.push_back({label + " moved by", "", fmt::format("{:.2f}", 1e3 * shift), "", "mm"});
    } else if (part_of(row) == row.attribute && row.fitted != row.original) {
      table.push_back({label, shown(row.original), shown(row.fitted),
                       shown(row.range.low) + " to " + shown(row.range.high),
                       is_time ? "ms" : row.unit});
    }
  }
  return text_table(table);
}

std::string unrevealed_lines(const std::vector<Parameter>& rows) {
  std::vector<std::pair<std::string, Names>> groups;
  for (const Parameter& row : rows) {
    if (row.is_revealed) continue;
    const std::string element = row.element + " " + row.name;
    if (groups.empty() || groups.back().first != element) groups.emplace_back(element, Names{});
    Names& parts = groups.back().second;
    if (parts.empty() || parts.back() != part_of(row)) parts.push_back(part_of(row));
  }
  std::string text;
  for (const auto& [element, parts] : groups)
    text += fmt::format("  {}: {}\n", element, join(parts));
  return text.empty() ? "  nothing\n" : text;
}

// The effects that the fit has found, each with its joints and its sizes there.
Names unexpressed(const Fit& fit) {
  constexpr double kSlight = 0.01;  // of a force limit, or as a share
  const PlantPosterior whole(fit, PlantPosterior::Form::kWhole);
  const FoundPlant plant = whole.mean();
  const Vector forces = ModelScales(plant.model).force;
  std::vector<std::pair<std::string, Names>> effects;
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    const FoundJoint& joint = plant.joints[j];
    const Link& link = plant.model.links[j];
    const JointServo& servo = link.servo;
    const std::string place = position_unit(link.slides), force = force_unit(link.slides);
    const auto note = [&](const char* effect, double size, const std::string& unit,
                          double least = 0) {
      if (!(std::abs(size) > least)) return;
      auto found = std::ranges::find(effects, effect, &std::pair<std::string, Names>::first);
      if (found == effects.end()) found = effects.insert(found, {effect, {}});
      found->second.push_back(fmt::format("{} {:.2g} {}", plant.model.names[j], size, unit));
    };
    note("friction that grows with the load, of which frictionloss has the mean",
         100 * joint.load_friction, "%", 100 * kSlight);
    note("more friction at rest", joint.stiction * link.friction, force, kSlight * forces[j] / 2);
    note("a steady force", joint.offset, force, kSlight * forces[j] / 2);
    note("an error of the torque constant", 100 * (joint.force_constant - 1), "%", 100 * kSlight);
    note("the drive's lag, which counts in the delay", 1e3 * joint.lag, "ms");
    note("the lag of the measured velocity", 1e3 * joint.velocity_lag, "ms",
         500 * fit.residual->period);
    note("joint elasticity", joint.compliance > 0 ? 1 / joint.compliance : 0,
         fmt::format("{}/{}", force, place));
    note("the servo's dead band", 1e3 * servo.dead_band, "m" + place);
    note("the servo's integral gain, over its stiffness", servo.integral_rate, "1/s");
    note("the servo's feed-forward, which is taken off its delay and kv", 1e3 * servo.feed_forward,
         "ms");
    note("the servo's speed limit", servo.speed_limit, place + "/s");
    note("the servo's acceleration limit", servo.acceleration_limit, place + "/s²");
  }
  Names lines;
  for (const auto& [effect, joints] : effects) lines.push_back(effect + ": " + join(joints));
  if (whole.has_gap()) lines.emplace_back("backlash, of which the motion has signs");
  return lines;
}

}  // namespace

std::string export_report(const Fit& fit, const PlantPosterior& exported,
                          const std::vector<Parameter>& parameters, const Names& lost) {
  const NominalModel& model = fit.residual->nominal;
  Names missing = unexpressed(fit), misses;
  missing.insert(missing.end(), lost.begin(), lost.end());
  for (size_t j = 0; j < model.size(); ++j)
    misses.push_back(fmt::format("{} {:.2g} {}", model.names[j], exported.misses()[j],
                                 force_unit(model.links[j].slides)));
  missing.push_back("the force that these parameters leave unexplained, as RMS with the noise: " +
                    join(misses));
  const Estimate payload = physical_estimates(fit).front();
  return fmt::format(
      "What changed:\n{}\nThose bodies' inertias changed too. The last link includes a payload of "
      "{:.2g} ± {:.2g} "
      "kg.\n\n"
      "Not revealed by this motion, which shows at most sums of these:\n{}\n"
      "What MJCF cannot express:\n  {}\n",
      changes_table(parameters), payload.mean, payload.half_width, unrevealed_lines(parameters),
      join(missing, "\n  "));
}

}  // namespace surestep
