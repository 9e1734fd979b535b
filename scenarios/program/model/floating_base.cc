#include "scenarios/program/model/floating_base.h"

#include <algorithm>

#include "core/base/backwards.h"
#include "core/base/matrix.h"

namespace surestep {
namespace {

// A frame around everything that places the body takes it from its pose at qpos0 to `pose`.
void move_base(mjSpec* spec, mjsElement* body, const mjtNum* from, const mjtNum* pose) {
  if (std::equal(pose, pose + 7, from)) return;
  mjsElement* outermost = body;
  while (const mjsFrame* around = mjs_getFrame(outermost)) outermost = around->element;
  mjsFrame* frame = mjs_addFrame(mjs_findBody(spec, "world"), nullptr);
  std::array<mjtNum, 7> back{};
  mju_negPose(back.data(), &back[3], from, from + 3);
  mju_mulPose(frame->pos, frame->quat, pose, pose + 3, back.data(), &back[3]);
  mjs_setFrame(outermost, frame);
}

// MuJoCo parts a body from its parent, unless that is fixed to the world.
void keep_parts_apart(mjSpec* spec, const mjModel* model, int base) {
  if ((model->opt.disableflags & mjDSBL_FILTERPARENT) != 0) return;
  for (int body = base + 1; body < model->nbody; ++body) {
    const int link = model->body_weldid[body];
    if (link == base || model->body_weldid[model->body_parentid[link]] != base) continue;
    for (int part = base; part < model->nbody; ++part) {
      if (model->body_weldid[part] == base && model->body_geomnum[part] > 0 &&
          model->body_geomnum[body] > 0)
        exclude_contact(spec, model, part, body);
    }
  }
}

void shorten_keyframes(mjSpec* spec, const mjModel* model, const std::vector<int>& bases) {
  const std::vector<mjsElement*> keys = elements(spec, mjOBJ_KEY);
  for (int key = 0; key < std::min<mjtSize>(model->nkey, std::ssize(keys)); ++key) {
    const ConstSpan old_qpos = entry(model->key_qpos, key, model->nq),
                    old_qvel = entry(model->key_qvel, key, model->nv);
    Vector qpos(old_qpos.begin(), old_qpos.end()), qvel(old_qvel.begin(), old_qvel.end());
    for (const int base : backwards(bases)) {
      const int joint = model->body_jntadr[base];
      const auto position = qpos.begin() + model->jnt_qposadr[joint];
      const auto velocity = qvel.begin() + model->jnt_dofadr[joint];
      qpos.erase(position, position + 7);
      qvel.erase(velocity, velocity + 6);
    }
    mjs_setDouble(mjs_asKey(keys[key])->qpos, qpos.data(), static_cast<int>(qpos.size()));
    mjs_setDouble(mjs_asKey(keys[key])->qvel, qvel.data(), static_cast<int>(qvel.size()));
  }
}

}  // namespace

std::vector<int> floating_bases(const mjModel* model, const std::vector<int>& joints) {
  std::vector<int> bases;
  for (int free = 0; free < model->njnt; ++free) {
    const int body = model->jnt_bodyid[free];
    const auto carried = [&](int joint) {
      return model->body_rootid[model->jnt_bodyid[joint]] == body;
    };
    if (model->jnt_type[free] == mjJNT_FREE && std::ranges::any_of(joints, carried))
      bases.push_back(body);
  }
  return bases;
}

void weld_bases(mjSpec* spec, const mjModel* model, const std::vector<int>& bases) {
  std::vector<mjsElement*> free_joints;
  for (const int base : bases) {
    const int joint = model->body_jntadr[base], address = model->jnt_qposadr[joint];
    free_joints.push_back(element_with_id(spec, mjOBJ_JOINT, joint));
    if (model->nkey > 0)
      move_base(spec, element_with_id(spec, mjOBJ_BODY, base), model->qpos0 + address,
                model->key_qpos + address);
    keep_parts_apart(spec, model, base);
  }
  for (mjsElement* joint : free_joints) mjs_delete(spec, joint);
  shorten_keyframes(spec, model, bases);
}

void exclude_contact(mjSpec* spec, const mjModel* model, int first_body, int second_body) {
  const std::string first = ensure_name(spec, model, mjOBJ_BODY, first_body);
  const std::string second = ensure_name(spec, model, mjOBJ_BODY, second_body);
  mjsExclude* exclude = mjs_addExclude(spec);
  mjs_setString(exclude->bodyname1, first.c_str());
  mjs_setString(exclude->bodyname2, second.c_str());
}

}  // namespace surestep
