#include "core/dynamics/nominal_model.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/backwards.h"
#include "core/base/fail.h"
#include "core/dynamics/plant.h"
#include "core/dynamics/rigid_body.h"

namespace surestep {
namespace {

constexpr double kLargestModelValue = 1e12;
constexpr double kUnlimited = 1e300;  // so that a host's state stays finite

// Those that cannot be negative.
template <typename Servo, typename Visit>
void visit_servo(Servo& servo, Visit visit) {
  for (auto* value :
       {&servo.stiffness, &servo.damping, &servo.reach, &servo.delay, &servo.dead_band,
        &servo.integral_rate, &servo.feed_forward, &servo.speed_limit, &servo.acceleration_limit,
        &servo.load_friction, &servo.stiction, &servo.roughness})
    visit(*value);
}

// Every number of a link but its ranges, which may be infinite.
template <typename OneLink, typename Visit>
void visit_values(OneLink& link, Visit visit) {
  for (auto* point : {&link.offset, &link.axis}) {
    for (auto* value : {&point->x, &point->y, &point->z}) visit(*value);
  }
  for (auto* body : {&link.body, &link.lifted}) std::ranges::for_each(body->values, visit);
  for (auto* terms : {&link.damping, &link.stiffness}) std::ranges::for_each(*terms, visit);
  for (auto* value : {&link.zero, &link.armature, &link.friction, &link.spring_rest, &link.gear,
                      &link.servo.offset})
    visit(*value);
  visit_servo(link.servo, visit);
}

template <typename Model, typename Visit>
void visit_model(Model& model, Visit visit) {
  for (auto* point : {&model.gravity, &model.tool}) {
    for (auto* value : {&point->x, &point->y, &point->z}) visit(*value);
  }
  for (auto& link : model.links) {
    visit(link.parent);
    visit(link.slides);
    visit_values(link, visit);
    for (auto* range : {&link.range, &link.force_range}) {
      visit(range->low);
      visit(range->high);
    }
    visit(link.speed_limit);
  }
}

void check_link(const Link& link, const std::string& name) {
  visit_values(link, [&](double value) {
    if (!(std::abs(value) < kLargestModelValue))
      fail("the nominal model's joint \"{}\" holds the value {:g}", excerpt(name), value);
  });
  if (!(std::abs(link.axis.norm() - 1) < 1e-6) || link.body.mass() < 0 || link.armature < 0 ||
      link.friction < 0 ||
      !(link.range.width() >= 0 && link.force_range.width() > 0 && link.speed_limit > 0)) {
    fail(
        "the nominal model's joint \"{}\" needs an axis of length 1, ranges that rise, a speed "
        "limit above 0, and no "
        "negative mass, armature or friction",
        excerpt(name));
  }
}

}  // namespace

double NominalModel::mass() const {
  double sum = 0;
  for (const Link& link : links) sum += link.body.mass();
  return sum;
}

std::vector<size_t> NominalModel::checked_order() const {
  if (links.empty() || links.size() > kMostJoints || names.size() != links.size())
    fail("a nominal model has from 1 to {} joints, each with a name", kMostJoints);
  if (!(gravity.norm() < kLargestModelValue && tool.norm() < kLargestModelValue))
    fail("the nominal model's gravity and tool must be finite");
  std::vector<size_t> order;
  std::vector<bool> placed(size());
  for (size_t pass = 0; pass < size(); ++pass) {
    for (size_t j = 0; j < size(); ++j) {
      const int parent = links[j].parent;
      if (placed[j] || parent >= std::ssize(links) || (parent >= 0 && !placed[parent])) continue;
      check_link(links[j], names[j]);
      const JointServo& servo = links[j].servo;
      double least = 0;
      visit_servo(servo, [&](double value) { least = std::min(least, value); });
      if (least < 0 || bool(servo) != has_servos())
        fail("the nominal model's joint \"{}\" needs a servo if any has one, and no negative gain",
             excerpt(names[j]));
      placed[j] = true;
      order.push_back(j);
    }
  }
  if (order.size() < size()) fail("the nominal model's parents do not form a tree");
  return order;
}

NominalModel with_joints(const NominalModel& model, const Names& joints) {
  NominalModel part{joints, std::vector<Link>(joints.size()), model.gravity, model.tool};
  for (const std::string& name : joints) {
    if (std::ranges::count(model.names, name) != 1 || std::ranges::count(joints, name) != 1)
      fail("joints names \"{}\" twice, or the model lacks it; it has {}", excerpt(name),
           excerpt(join(model.names)));
  }
  // Per joint of the model: the link of `part` that it moves with, and its origin in that frame.
  std::vector<std::pair<int, Vec3>> places(model.size());
  for (const size_t j : model.checked_order()) {
    const Link& link = model.links[j];
    auto [carrier, origin] = link.parent < 0 ? std::pair(-1, Vec3{}) : places[link.parent];
    origin = origin + link.offset;
    const auto kept = std::ranges::find(joints, model.names[j]) - joints.begin();
    if (kept < std::ssize(joints)) {
      Link& own = part.links[kept] = link;
      own.parent = std::exchange(carrier, static_cast<int>(kept));
      own.offset = std::exchange(origin, {});
    } else if (carrier >= 0) {
      part.links[carrier].body.add(link.body.seen_from({}, origin));
      part.links[carrier].lifted.add(link.lifted.seen_from({}, origin));
    }
    places[j] = {carrier, origin};
  }
  const bool carries_tool = places.back().first + 1 == std::ssize(joints);
  part.tool = carries_tool ? places.back().second + model.tool : Vec3{};
  return part;
}

std::optional<size_t> misplaced_joint(const NominalModel& model, const NominalModel& other) {
  constexpr double kMostShift = 0.005, kMostTurn = 0.02;
  for (size_t j = 0; j < model.size(); ++j) {
    const Link &a = model.links[j], &b = other.links[j];
    const double shift = a.parent < 0 ? 0 : (a.offset - b.offset).norm();
    if (a.parent != b.parent || a.slides != b.slides || !(shift < kMostShift) ||
        !((a.axis - b.axis).norm() < kMostTurn) || std::abs(a.zero - b.zero) > kMostTurn)
      return j;
  }
  return std::nullopt;
}

size_t flat_model_size(size_t joints) {
  size_t count = 0;
  const NominalModel model{{}, std::vector<Link>(joints), {}, {}};
  visit_model(model, [&](const auto&) { ++count; });
  return count;
}

void write_flat_model(const NominalModel& model, Span flat) {
  check_size("the flat model", flat, flat_model_size(model.size()));
  size_t next = 0;
  visit_model(model, [&](const auto& value) {
    flat[next++] = std::clamp<double>(value, -kUnlimited, kUnlimited);
  });
}

NominalModel read_flat_model(ConstSpan flat, const Names& names) {
  check_size("the flat model", flat, flat_model_size(names.size()));
  NominalModel model{names, std::vector<Link>(names.size()), {}, {}};
  size_t next = 0;
  visit_model(model, [&]<typename Value>(Value& value) {
    const double stored = flat[next++];
    const double number = std::abs(stored) == kUnlimited ? stored * kInfinity : stored;
    const bool fits = std::is_same_v<Value, double> || std::abs(number) <= kMostJoints;
    value = static_cast<Value>(fits ? number : kMostJoints);
  });
  model.checked_order();
  return model;
}

ModelScales::ModelScales(const NominalModel& model) : reach(0) {
  // Industrial arms have about this much: twice what holds them level, or what gives this
  // acceleration, and at the wrist an eighth of the shoulder's.
  constexpr double kHoldingReserve = 2, kAcceleration = 20, kWristShare = 0.125;
  const size_t count = model.size();
  Vector lever(count), held(count), weight(count);
  inertia = zero_pose_inertias(RigidBody(model), model);

  const std::vector<size_t> order = model.checked_order();
  for (const size_t j : order) {
    const Link& link = model.links[j];
    lever[j] = link.parent < 0 ? 0 : lever[link.parent] + link.offset.norm();
    const double own = link.body.mass() > 0 ? 2 * link.body.moment().norm() / link.body.mass() : 0;
    reach = std::max(reach, lever[j] + (j + 1 == count ? std::max(own, model.tool.norm()) : own));
  }
  for (const size_t j : backwards(order)) {
    const Link& link = model.links[j];
    weight[j] += link.body.mass();
    held[j] += link.body.moment().norm();
    if (link.parent < 0) continue;
    weight[link.parent] += weight[j];
    held[link.parent] += held[j] + weight[j] * link.offset.norm();
  }
  for (size_t j = 0; j < count; ++j) {
    inertia[j] = std::max(inertia[j], 1e-12);
    const double holding = model.gravity.norm() * (model.links[j].slides ? weight[j] : held[j]);
    force.push_back(std::max(kHoldingReserve * holding, kAcceleration * inertia[j]));
  }
  const Vector guessed = force;
  for (size_t j = 0; j < count; ++j) {
    const Link& link = model.links[j];
    for (int above = link.parent; above >= 0; above = model.links[above].parent) {
      if (model.links[above].slides == link.slides)
        force[j] = std::max(force[j], kWristShare * guessed[above]);
    }
    // A limit such as 1e6 stands for none.
    constexpr double kMeaningless = 1000;
    const double limit = std::max(-link.force_range.low, link.force_range.high);
    if (limit < kMeaningless * force[j]) force[j] = limit;
  }
}

}  // namespace surestep
