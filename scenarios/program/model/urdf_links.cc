#include <set>

#include "core/base/fail.h"
#include "core/base/statistics.h"
#include "core/inference/symmetric.h"
#include "scenarios/program/model/urdf_tree.h"

namespace surestep {
namespace {

constexpr std::array<const char*, 6> kInertiaNames{"ixx", "iyy", "izz", "ixy", "ixz", "iyz"};
constexpr std::array<std::pair<size_t, size_t>, 6> kInertiaPlaces{
    {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}}};
constexpr double kTokenLinkMass = 1e-4, kTokenLinkInertia = 1e-7;

double mass_of(const XmlTree& link) {
  return number_at(link, "inertial.mass", "value").value_or(0);
}

void set_body(XmlTree& link, double mass, double inertia) {
  set_number(link, "inertial.mass", "value", mass);
  for (size_t k = 0; k < kInertiaNames.size(); ++k)
    set_number(link, "inertial.inertia", kInertiaNames[k], k < 3 ? inertia : 0);
}

// A body can exist just if no principal moment is more than the other two together. Returns the
// relative change that the nearest such inertia takes, or 0.
double mend_inertia(XmlTree& link) {
  constexpr double kRoom = 1e-6;
  Matrix inertia(3, 3);
  for (size_t k = 0; k < kInertiaNames.size(); ++k) {
    const auto [row, column] = kInertiaPlaces[k];
    if (text_at(link, "inertial.inertia", kInertiaNames[k]).empty())
      set_number(link, "inertial.inertia", kInertiaNames[k], 0);
    const std::optional<double> value = number_at(link, "inertial.inertia", kInertiaNames[k]);
    if (!value || !(std::abs(*value) < 1e100)) return 0;  // MuJoCo will name it
    inertia(row, column) = inertia(column, row) = *value;
  }
  const Eigensystem system = eigensystem(inertia);
  const Vector& given = system.values;
  const double size = std::max(given[2], -given[0]);
  if (size == 0 || (given[0] > 1e-14 && given[0] + given[1] >= given[2] * (1 + 1e-12))) return 0;
  const double third = std::max(given[2] - given[1] - given[0] + kRoom * size, 0.0) / 3;
  Vector moments{std::max(given[0] + third, kRoom * size + 1e-13), 0, 0};
  moments[1] = std::max(given[1] + third, moments[0]);
  moments[2] = std::clamp(given[2] - third, moments[1], moments[1] + moments[0] / (1 + kRoom));
  for (size_t k = 0; k < kInertiaNames.size(); ++k) {
    double entry = 0;
    for (size_t axis = 0; axis < 3; ++axis)
      entry += moments[axis] * system.vectors(axis, kInertiaPlaces[k].first) *
               system.vectors(axis, kInertiaPlaces[k].second);
    set_number(link, "inertial.inertia", kInertiaNames[k], entry);
  }
  return std::hypot(moments[0] - given[0], moments[1] - given[1], moments[2] - given[2]) / size;
}

// Links that fixed joints make one.
struct RigidGroups {
  explicit RigidGroups(const XmlTree& robot) {
    for (const auto& [tag, joint] : robot) {
      if (tag == "joint")
        parents[text_at(joint, "child", "link")] = {text_at(joint, "parent", "link"),
                                                    text_at(joint, "", "type") == "fixed"};
    }
    for (const auto& [tag, link] : robot) {
      if (tag != "link") continue;
      std::string group = top_of(text_at(link, "", "name"));
      if (link.count("inertial") == 0 && link.count("collision") > 0) shaped.insert(group);
      if (!(mass_of(link) > 0)) continue;
      weighed.insert(group);
      while (parents.contains(group) && carrying.insert(group).second)
        group = top_of(parents.at(group).first);
    }
  }

  std::string top_of(std::string link) const {
    for (size_t steps = 0;
         steps < parents.size() && parents.contains(link) && parents.at(link).second; ++steps)
      link = parents.at(link).first;
    return link;
  }

  std::map<std::string, std::pair<std::string, bool>> parents;  // and whether the joint is fixed
  std::set<std::string> weighed, shaped, carrying;              // groups, by their top link
};

}  // namespace

void mend_links(XmlTree& robot, Urdf& urdf) {
  const RigidGroups groups(robot);
  Names impossible, massless, tokens;
  double largest_change = 0;
  for (auto& [tag, link] : robot) {
    if (tag != "link") continue;
    const std::string name = text_at(link, "", "name"), group = groups.top_of(name);
    const bool moves = groups.parents.contains(group);
    if (link.count("inertial") > 0) {
      if (text_at(link, "inertial.mass", "value").empty() || mass_of(link) < 0)
        set_body(link, 0, 0);
      const double change = mend_inertia(link);
      if (moves && change > 1e-4) impossible.push_back(name);
      if (moves) largest_change = std::max(largest_change, change);
    } else if (moves && link.count("collision") > 0) {
      // A URDF means no mass by that, where MuJoCo would fill the shapes with water.
      (groups.weighed.contains(group) ? massless : urdf.guessed_links).push_back(name);
      if (groups.weighed.contains(group)) set_body(link, 0, 0);
    }
    // A link between two joints in one place, or a frame that turns, has no mass of its own.
    if (moves && name == group && !groups.weighed.contains(group) &&
        !groups.shaped.contains(group) && !groups.carrying.empty()) {
      set_body(link, kTokenLinkMass, kTokenLinkInertia);
      tokens.push_back(name);
    }
  }
  if (!impossible.empty())
    urdf.remarks.push_back(
        fmt::format("No body can have the inertia of {}, so the nearest possible one is used. That "
                    "changes it by up to {:.2g}%.",
                    excerpt(join(impossible)), 100 * largest_change));
  if (!massless.empty())
    urdf.remarks.push_back(
        fmt::format("These links have a shape but no <inertial>, and weigh nothing: {}.",
                    excerpt(join(massless))));
  if (!tokens.empty())
    urdf.remarks.push_back(
        fmt::format("These links move but have no mass, and were given {:g} kg: {}.",
                    kTokenLinkMass, excerpt(join(tokens))));
}

}  // namespace surestep
