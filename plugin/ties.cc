#include "plugin/ties.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "plugin/names.h"

namespace surestep {
namespace {

// The joints that move one body relative to another.
void add_joints_between(const mjModel* model, int first, int second, std::set<int>& joints) {
  while (first != second) {
    int& later = first > second ? first : second;  // a parent comes before its children
    for (int k = 0; k < model->body_jntnum[later]; ++k)
      joints.insert(model->body_jntadr[later] + k);
    later = model->body_parentid[later];
  }
}

std::set<int> equality_joints(const mjModel* model, int equality) {
  const int type = model->eq_type[equality];
  const int first = model->eq_obj1id[equality], second = model->eq_obj2id[equality];
  std::set<int> joints;
  if (type == mjEQ_CONNECT || type == mjEQ_WELD) {
    const bool sites = model->eq_objtype[equality] == mjOBJ_SITE;
    add_joints_between(model, sites ? model->site_bodyid[first] : first,
                       sites ? model->site_bodyid[second] : second, joints);
  }
  for (const int object : {first, second}) {
    if (object >= 0 && type == mjEQ_JOINT) joints.insert(object);
    if (object < 0 || type != mjEQ_TENDON) continue;
    for (const int joint : tendon_joints(model, object)) joints.insert(joint);
  }
  return joints;
}

// A spring from the frame to a link, or a limit on two actuated joints, leaves each free to move.
bool ties_its_joints(const mjModel* model, int tendon, const std::vector<int>& joints) {
  if (joints.size() < 2) return false;
  for (int actuator = 0; actuator < model->nactuator; ++actuator) {
    if (model->actuator_trntype[actuator] == mjTRN_TENDON &&
        model->actuator_trnid[2 * static_cast<size_t>(actuator)] == tendon)
      return true;
  }
  if (model->wrap_type[model->tendon_adr[tendon]] != mjWRAP_JOINT) return false;
  const auto actuated = [&](int joint) { return has_actuator(model, joint); };
  return model->tendon_stiffness[tendon] > 0 ||
         (model->tendon_limited[tendon] && std::ranges::any_of(joints, actuated) &&
          !std::ranges::all_of(joints, actuated));
}

bool is_named_input(const mjModel* model, int actuator, const char* name) {
  return model->actuator_plugin[actuator] >= 0 &&
         element_name(model, mjOBJ_ACTUATOR, actuator).find(name) != std::string::npos;
}

}  // namespace

bool is_velocity_input(const mjModel* model, int actuator) {
  return is_named_input(model, actuator, kVelocityInputName);
}

bool is_payload_input(const mjModel* model, int actuator) {
  return is_named_input(model, actuator, kPayloadInputName);
}

int joint_of(const mjModel* model, int actuator) {
  const int type = model->actuator_trntype[actuator];
  return type == mjTRN_JOINT || type == mjTRN_JOINTINPARENT
             ? model->actuator_trnid[2 * static_cast<size_t>(actuator)]
             : -1;
}

bool may_push(const mjModel* model, int actuator, int joint) {
  const int type = model->actuator_trntype[actuator];
  const int target = model->actuator_trnid[2 * static_cast<size_t>(actuator)];
  if (is_input(model, actuator)) return false;
  if (joint_of(model, actuator) >= 0) return target == joint;
  if (type == mjTRN_TENDON) return std::ranges::count(tendon_joints(model, target), joint) > 0;
  if (type != mjTRN_SITE && type != mjTRN_SLIDERCRANK) return false;
  std::set<int> joints;
  const int other = model->actuator_trnid[2 * static_cast<size_t>(actuator) + 1];
  add_joints_between(model, model->site_bodyid[target], other < 0 ? 0 : model->site_bodyid[other],
                     joints);
  return joints.contains(joint);
}

bool is_switched_off(const mjModel* model, int actuator) {
  const int group = model->actuator_group[actuator];
  return group >= 0 && group < 31 && (model->opt.disableactuator & (1 << group)) != 0;
}

bool has_actuator(const mjModel* model, int joint) {
  for (int actuator = 0; actuator < model->nactuator; ++actuator) {
    if (joint_of(model, actuator) == joint) return true;
  }
  return false;
}

std::vector<int> tendon_joints(const mjModel* model, int tendon) {
  std::set<int> joints;
  int previous_body = -1;
  for (int k = 0; k < model->tendon_num[tendon]; ++k) {
    const int wrap = model->tendon_adr[tendon] + k;
    const int type = model->wrap_type[wrap], object = model->wrap_objid[wrap];
    if (type == mjWRAP_JOINT) joints.insert(object);
    const int body = type == mjWRAP_SITE                                ? model->site_bodyid[object]
                     : type == mjWRAP_SPHERE || type == mjWRAP_CYLINDER ? model->geom_bodyid[object]
                                                                        : -1;
    if (body >= 0 && previous_body >= 0) add_joints_between(model, previous_body, body, joints);
    previous_body = body;
  }
  return {joints.begin(), joints.end()};
}

std::vector<Tie> find_ties(const mjModel* model) {
  std::vector<Tie> ties;
  const bool constrains = (model->opt.disableflags & (mjDSBL_CONSTRAINT | mjDSBL_EQUALITY)) == 0;
  for (int equality = 0; constrains && equality < model->neq; ++equality) {
    if (!model->eq_active0[equality]) continue;
    const std::set<int> joints = equality_joints(model, equality);
    if (!joints.empty()) ties.push_back({{joints.begin(), joints.end()}, "an equality constraint"});
  }
  for (int tendon = 0; tendon < model->ntendon; ++tendon) {
    std::vector<int> joints = tendon_joints(model, tendon);
    if (!ties_its_joints(model, tendon, joints)) continue;
    ties.push_back({std::move(joints),
                    fmt::format("the tendon \"{}\"", element_name(model, mjOBJ_TENDON, tendon))});
  }
  return ties;
}

}  // namespace surestep
