#include "scenarios/program/fitted/parameter_table.h"

#include <algorithm>

#include "core/io/csv.h"
#include "plugin/names.h"
#include "scenarios/program/fitted/fitted_spec.h"
#include "scenarios/program/model/replaced_actuators.h"

namespace surestep {
namespace {

constexpr size_t kRangeDraws = 400, kPriorDraws = 100;

// Mass, centre, and the inertia about that centre in the order of MJCF's fullinertia.
Body as_written(const Body& body) {
  const Vec3 centre = body.moment() * (1 / body.mass());
  Body values = about_centre(body);
  std::ranges::copy(std::array{centre.x, centre.y, centre.z}, &values.values[1]);
  return values;
}

// Lists the same parameters for every plant: those of the bodies that the mean one changes.
class Lister {
 public:
  Lister(const mjModel* model, const FittedTree& tree, const FoundPlant& mean)
      : model_(model), tree_(tree), changed_(tree.bodies_of(mean)) {
    for (size_t j = 0; j < tree.joints().size(); ++j) {
      const int joint = tree.joints()[j];
      actuators_.emplace_back(model, joint, driving_actuators(model, joint));
      has_delay_.push_back(mean.model.has_servos() || FittedDrive(mean, j).delay > 0);
    }
  }

  std::vector<Parameter> list(const FoundPlant& plant) const {
    std::vector<Parameter> rows;
    const std::vector<FittedBody> bodies = tree_.bodies_of(plant);
    for (const FittedBody& body : changed_) {
      const auto own = std::ranges::find(bodies, body.id, &FittedBody::id);
      add_body(rows, body.id,
               own != bodies.end() ? own->inertial.body() : body_values(model_, body.id));
    }
    for (size_t j = 0; j < tree_.joints().size(); ++j) add_joint(rows, plant, j);
    return rows;
  }

 private:
  void add_body(std::vector<Parameter>& rows, int id, const Body& body) const {
    static const Names kAttributes = split(
        "mass pos_x pos_y pos_z inertia_xx inertia_yy inertia_zz inertia_xy inertia_xz inertia_yz");
    const Body before = as_written(body_values(model_, id)), after = as_written(body);
    for (size_t k = 0; k < kBodyParameters; ++k)
      rows.push_back({"body", element_name(model_, mjOBJ_BODY, id), kAttributes[k],
                      k == 0  ? "kg"
                      : k < 4 ? "m"
                              : "kg m²",
                      before.values[k], after.values[k]});
  }

  void add_joint(std::vector<Parameter>& rows, const FoundPlant& plant, size_t j) const {
    const Link &own = tree_.as_modelled().links[j], &found = plant.model.links[j];
    const ReplacedActuators& actuators = actuators_[j];
    const FittedDrive drive(plant, j);
    const auto add = [&](const char* attribute, const char* hinge, const char* slide, double before,
                         double after) {
      rows.push_back(
          {"joint", plant.model.names[j], attribute, own.slides ? slide : hinge, before, after});
    };
    add("armature", "kg m²", "kg", own.armature, found.armature);
    add("damping", "N m s/rad", "N s/m", own.damping[0], found.damping[0]);
    add("frictionloss", "N m", "N", own.friction, found.friction);
    if (found.servo) {
      add("stiffness", "N m/rad", "N/m", own.stiffness[0], found.stiffness[0]);
      add("kp", "N m/rad", "N/m", actuators.servo.stiffness, drive.stiffness);
      add("kv", "N m s/rad", "N s/m", actuators.servo.damping, drive.damping);
    }
    if (has_delay_[j]) add("delay", "s", "s", actuators.delay + actuators.lag, drive.delay);
  }

  const mjModel* model_;
  const FittedTree& tree_;
  std::vector<FittedBody> changed_;
  std::vector<ReplacedActuators> actuators_;
  std::vector<bool> has_delay_;
};

std::vector<Interval> central_ranges(const Lister& lister, size_t count, const auto& draw) {
  Matrix draws;
  for (size_t k = 0; k < count; ++k) {
    Vector values;
    for (const Parameter& row : lister.list(draw(Random(1).fork(k)))) values.push_back(row.fitted);
    draws.append(values);
  }
  std::vector<Interval> ranges;
  for (size_t k = 0; k < draws.cols(); ++k)
    ranges.push_back({quantile(draws.column(k), 0.025), quantile(draws.column(k), 0.975)});
  return ranges;
}

}  // namespace

std::vector<Parameter> fitted_parameters(const mjModel* model, const FittedTree& tree,
                                         const PlantPosterior& posterior) {
  const FoundPlant mean = posterior.mean();
  const Lister lister(model, tree, mean);
  std::vector<Parameter> rows = lister.list(mean);
  const std::vector<Interval> after = central_ranges(
                                  lister, kRangeDraws,
                                  [&](Random random) { return posterior.draw(random); }),
                              before = central_ranges(lister, kPriorDraws, [&](Random random) {
                                return posterior.draw_from_prior(random);
                              });
  for (size_t k = 0; k < rows.size(); ++k) {
    Parameter& row = rows[k];
    row.range = extent(Vector{after[k].low, after[k].high, row.fitted});
    // A delay is measured, and has no prior. What has no range was not left to the fit.
    row.is_revealed = row.attribute == "delay" || row.range.width() <= before[k].width() / 2;
    // Two dampings that share a known sum are not known for that.
    if (mean.model.has_servos() && (row.attribute == "damping" || row.attribute == "kv"))
      row.is_revealed &= row.range.low >= row.range.high / 4;
  }
  return rows;
}

std::string parameters_csv(const std::vector<Parameter>& parameters) {
  std::string text =
      csv_line(split("element name parameter unit original fitted low high revealed"));
  for (const Parameter& row : parameters)
    text += csv_line(Names{row.element, row.name, row.attribute, row.unit, exact_text(row.original),
                           exact_text(row.fitted), exact_text(row.range.low),
                           exact_text(row.range.high), row.is_revealed ? "true" : "false"});
  return text;
}

}  // namespace surestep
