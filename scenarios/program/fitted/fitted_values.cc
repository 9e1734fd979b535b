#include "scenarios/program/fitted/fitted_values.h"

#include <algorithm>

#include "core/base/fail.h"

namespace surestep {
namespace {

constexpr const char* kFittedPayloadName = "fitted payload";
constexpr double kLightestPayload = 1e-6;  // kg

Body in_own_frame(const Body& body, const BodyPlace& place) {
  const Rotation& turn = place.turn;
  const Rotation back{turn.undo({1, 0, 0}), turn.undo({0, 1, 0}), turn.undo({0, 0, 1})};
  return body.seen_from(back, turn.undo(place.place) * -1);
}

// The joint's own part of a total, and the factor on its actuators' part.
std::pair<double, double> shared_out(double total, double of_actuators) {
  return total >= of_actuators ? std::pair{total - of_actuators, 1.0}
                               : std::pair{0.0, total / of_actuators};
}

}  // namespace

void FittedBody::write(double& mass, double* centre, double* quaternion, double* moments) const {
  const auto& [x, y, z] = inertial.axes;
  const std::array axes{x.x, y.x, z.x, x.y, y.y, z.y, x.z, y.z, z.z};
  mass = inertial.mass;
  std::ranges::copy(std::array{inertial.centre.x, inertial.centre.y, inertial.centre.z}, centre);
  mju_mat2Quat(quaternion, axes.data());
  std::ranges::copy(std::array{inertial.moments.x, inertial.moments.y, inertial.moments.z},
                    moments);
}

FittedTree::FittedTree(const mjModel* model, const NominalModel& fitted, const std::string& name)
    : model_(model),
      joints_(joints_named(model, fitted.names, "the fit is of another model: " + name)),
      own_(read_nominal_model(model, joints_)),
      places_(body_places(model, joints_)),
      takers_(joints_.size(), -1),
      payload_body_(mj_name2id(model, mjOBJ_BODY, kFittedPayloadName)) {
  if (const std::optional<size_t> joint = misplaced_joint(own_, fitted))
    fail(
        "the fit is of another model: {} has joint \"{}\" in another place. Give the model that "
        "it was made with",
        name, excerpt(fitted.names[*joint]));
  const auto rank = [&](int body) {
    const int joint_body = model->jnt_bodyid[joints_[places_[body].link]];
    return std::pair(model->body_weldid[body] == joint_body, model->body_mass[body]);
  };
  for (int body = 1; body < model->nbody; ++body) {
    if (places_[body].link < 0 || body == payload_body_ || !(model->body_mass[body] > 0)) continue;
    int& taker = takers_[places_[body].link];
    if (taker < 0 || rank(body) > rank(taker)) taker = body;
  }
  if (payload_body_ >= 0 && places_[payload_body_].link + 1 != std::ssize(joints_))
    payload_body_ = -1;
}

std::vector<int> FittedTree::passengers_of(size_t link) const {
  std::vector<int> ids;
  for (int id = 1; id < model_->nbody; ++id) {
    if (std::cmp_equal(places_[id].link, link) && id != takers_[link] && id != payload_body_ &&
        model_->body_mass[id] > 0)
      ids.push_back(id);
  }
  return ids;
}

Body FittedTree::in_link(int body) const {
  return body_values(model_, body).seen_from(places_[body].turn, places_[body].place);
}

std::vector<Body> FittedTree::passengers() const {
  std::vector<Body> sums(joints_.size());
  for (size_t link = 0; link < sums.size(); ++link) {
    for (const int id : passengers_of(link)) sums[link].add(in_link(id));
  }
  return sums;
}

std::vector<FittedBody> FittedTree::bodies_of(const FoundPlant& plant) const {
  constexpr double kLighter = 0.9, kLightest = 1e-3;
  std::vector<FittedBody> bodies;
  const auto add = [&](int id, const Body& body) {
    bodies.push_back({id, inertial_of(in_own_frame(body, places_[id]))});
  };
  const std::vector<Body> sums = passengers();
  for (size_t link = 0; link < joints_.size(); ++link) {
    if (takers_[link] < 0) continue;
    Body whole = plant.model.links[link].body;
    const bool has_payload = link + 1 == joints_.size() && payload_body_ >= 0;
    const Body payload =
        plant.payload.mass() > kLightestPayload ? plant.payload : Body{{kLightestPayload}};
    if (has_payload) whole = possible_body(with_multiple(whole, -1, payload), whole);
    double kept = 1;
    while (kept > kLightest && !is_possible(with_multiple(whole, -kept, sums[link]), whole))
      kept *= kLighter;
    add(takers_[link], with_multiple(whole, -kept, sums[link]));
    for (const int id : kept < 1 ? passengers_of(link) : std::vector<int>{})
      add(id, with_multiple({}, kept, in_link(id)));
    if (has_payload) add(payload_body_, payload);
  }
  return bodies;
}

std::vector<FittedJoint> FittedTree::joints_of(const FoundPlant& plant) const {
  std::vector<FittedJoint> joints;
  for (size_t j = 0; j < joints_.size(); ++j) {
    const Link &found = plant.model.links[j], &own = own_.links[j];
    const int dof = model_->jnt_dofadr[joints_[j]];
    const auto [armature, armature_factor] =
        shared_out(found.armature, own.armature - model_->dof_armature[dof]);
    const auto [damping, damping_factor] =
        shared_out(found.damping[0], std::max(own.damping[0] - model_->dof_damping[dof], 0.0));
    joints.push_back({joints_[j], armature, damping, found.friction,
                      found.servo ? found.stiffness[0] : model_->jnt_stiffness[joints_[j]],
                      armature_factor, damping_factor});
  }
  return joints;
}

bool add_fitted_payload(mjSpec* spec, const mjModel* model, const std::vector<int>& joints) {
  if (read_nominal_model(model, joints).links.back().lifted.mass() == 0 ||
      mjs_findBody(spec, kFittedPayloadName) != nullptr)
    return false;
  mjsElement* carrier = element_with_id(spec, mjOBJ_BODY, model->jnt_bodyid[joints.back()]);
  mjsBody* body = mjs_addBody(mjs_asBody(carrier), nullptr);
  mjs_setName(body->element, kFittedPayloadName);
  body->explicitinertial = true;
  FittedBody{0, inertial_of({{kLightestPayload}})}.write(body->mass, body->ipos, body->iquat,
                                                         body->inertia);
  std::ranges::fill(body->inertia, 1e-12);
  return true;
}

}  // namespace surestep
