#include "plugin/tool.h"

#include <algorithm>

#include "core/base/backwards.h"
#include "core/base/fail.h"
#include "core/control/servo_options.h"
#include "plugin/ties.h"

namespace surestep {
namespace {

Vec3 vector_in(const mjtNum* array, size_t index) {
  return {array[3 * index], array[3 * index + 1], array[3 * index + 2]};
}

Quaternion quaternion_in(const mjtNum* array, size_t index) {
  return {array[4 * index], array[4 * index + 1], array[4 * index + 2], array[4 * index + 3]};
}

Names sites_and_bodies(const mjModel* model) {
  Names names;
  for (int site = 0; site < model->nsite; ++site)
    names.push_back(element_name(model, mjOBJ_SITE, site));
  for (auto body = static_cast<int>(model->nbody) - 1; body > 0; --body)
    names.push_back(element_name(model, mjOBJ_BODY, body));
  return names;
}

bool is_moved_by_others(const mjModel* model, size_t body, const std::vector<Drive>& drives) {
  for (int k = 0; k < model->body_jntnum[body]; ++k) {
    const int joint = model->body_jntadr[body] + k;
    if (!has_actuator(model, joint) || std::ranges::count(drives, joint, &Drive::joint) > 0)
      return false;
  }
  return model->body_jntnum[body] > 0;
}

}  // namespace

ToolTarget ToolCarrier::from_world(const mjData* data, const ToolTarget& target) const {
  if (body == 0) return target;
  const Rotation now = rotation_of(quaternion_in(data->xquat, static_cast<size_t>(body)));
  const auto back = [&](const Vec3& direction) { return turn * now.undo(direction); };
  ToolTarget seen{place + back(target.position - vector_in(data->xpos, static_cast<size_t>(body)))};
  if (!target.orientation) return seen;
  const auto [x, y, z] = rotation_of(*target.orientation);
  seen.orientation = quaternion_of({back(x), back(y), back(z)});
  return seen;
}

Vec3 ToolCarrier::in_world(const mjData* data, const Vec3& point) const {
  if (body == 0) return point;
  const auto index = static_cast<size_t>(body);
  return vector_in(data->xpos, index) +
         rotation_of(quaternion_in(data->xquat, index)) * turn.undo(point - place);
}

ToolChain read_tool_chain(const mjModel* model, const std::string& name,
                          const std::vector<Drive>& drives, const std::vector<Affixes>& affixes,
                          ToolCarrier& carrier) {
  const int site = find_element(model, mjOBJ_SITE, name, affixes);
  const int tip =
      site >= 0 ? model->site_bodyid[site] : find_element(model, mjOBJ_BODY, name, affixes);
  if (tip < 0) {
    fail("tool = \"{}\" is neither a site nor a body. The model has {}", excerpt(name),
         excerpt(join(sites_and_bodies(model))));
  }
  std::vector<size_t> bodies;
  for (int body = tip; body > 0; body = model->body_parentid[body])
    bodies.push_back(static_cast<size_t>(body));

  // Poses in the world at qpos0, where every joint is at its zero.
  ToolChain chain;
  Vec3 place, last_pivot;
  for (const size_t body : backwards(bodies)) {
    if (model->body_mocapid[body] >= 0)
      fail("tool = \"{}\" rides on a mocap body, so its joints do not say where it is",
           excerpt(name));
    place = place + chain.turn * vector_in(model->body_pos, body);
    chain.turn = chain.turn * rotation_of(quaternion_in(model->body_quat, body));
    if (chain.links.empty() && is_moved_by_others(model, body, drives)) {
      carrier = {static_cast<int>(body), place, chain.turn};
      continue;
    }
    for (int k = 0; k < model->body_jntnum[body]; ++k) {
      const int joint = model->body_jntadr[body] + k;
      const auto drive = std::ranges::find(drives, joint, &Drive::joint);
      if (drive == drives.end()) {
        fail(
            "joint \"{}\" moves tool = \"{}\", and is not driven, so nothing can be promised "
            "there. Drive it too, or take a tool ahead of it",
            element_name(model, mjOBJ_JOINT, joint), excerpt(name));
      }
      const auto index = static_cast<size_t>(joint);
      const Vec3 pivot = place + chain.turn * vector_in(model->jnt_pos, index);
      chain.links.push_back(
          {static_cast<size_t>(drive - drives.begin()), model->jnt_type[joint] == mjJNT_SLIDE,
           pivot - std::exchange(last_pivot, pivot), chain.turn * vector_in(model->jnt_axis, index),
           model->qpos0[drive->qpos]});
    }
  }
  if (chain.links.empty()) fail("no driven joint moves tool = \"{}\"", excerpt(name));
  if (site >= 0) {
    place = place + chain.turn * vector_in(model->site_pos, static_cast<size_t>(site));
    chain.turn =
        chain.turn * rotation_of(quaternion_in(model->site_quat, static_cast<size_t>(site)));
  }
  chain.point = place - last_pivot;
  return chain;
}

MocapTarget::MocapTarget(const mjModel* model, const Task& task,
                         const std::vector<Affixes>& affixes, const ToolCarrier& carrier)
    : body_(find_element(model, mjOBJ_BODY, task.tool_target, affixes)),
      turns_(task.tool_orientation == Switch::kAuto ? task.tool_chain->links.size() >= 6
                                                    : task.tool_orientation == Switch::kOn),
      carrier_(carrier) {
  if (body_ < 0 || model->body_mocapid[body_] < 0)
    fail("tool_target = \"{}\" is not valid: it must name a body with mocap=\"true\"",
         excerpt(task.tool_target));
  mocap_ = static_cast<size_t>(model->body_mocapid[body_]);
}

ToolTarget MocapTarget::read(const mjData* data) const {
  return carrier_.from_world(
      data, {vector_in(data->mocap_pos, mocap_),
             turns_ ? std::optional(quaternion_in(data->mocap_quat, mocap_)) : std::nullopt});
}

}  // namespace surestep
