#include "plugin/nominal.h"

#include <algorithm>
#include <memory>

#include "core/base/fail.h"
#include "plugin/host.h"
#include "plugin/names.h"
#include "plugin/ties.h"

namespace surestep {
namespace {

Vec3 vector_at(const mjtNum* array, int index) {
  const mjtNum* entry = array + 3 * static_cast<size_t>(index);
  return {entry[0], entry[1], entry[2]};
}

Rotation rotation_of(const mjtNum* quaternion) {
  const Vec3 vector{quaternion[1], quaternion[2], quaternion[3]};
  const double sine = vector.norm();
  return sine > 0 ? Rotation::about(vector * (1 / sine), 2 * std::atan2(sine, quaternion[0]))
                  : Rotation{};
}

Interval limits_at(const mjtNum* ranges, int index, bool limited) {
  const auto offset = 2 * static_cast<size_t>(index);
  return limited ? Interval{ranges[offset], ranges[offset + 1]} : Interval{};
}

void read_joint_forces(const mjModel* model, int joint, Link& link) {
  const int dof = model->jnt_dofadr[joint], flags = model->opt.disableflags;
  const auto add_terms = [](std::array<double, 3>& terms, const mjtNum* linear,
                            const mjtNum* higher, int index, double gear) {
    terms[0] += gear * gear * linear[index];
    for (size_t k = 0; k < mjNPOLY; ++k)
      terms[1 + k] += gear * gear * higher[mjNPOLY * static_cast<size_t>(index) + k];
  };
  link.armature = model->dof_armature[dof];
  add_terms(link.damping, model->dof_damping, model->dof_dampingpoly, dof, 1);
  for (int actuator = 0; actuator < model->nactuator; ++actuator) {
    if (joint_of(model, actuator) != joint) continue;
    const double gear = model->actuator_gear[6 * size_t(model->actuator_outadr[actuator])];
    link.armature += gear * gear * model->actuator_armature[actuator];
    add_terms(link.damping, model->actuator_damping, model->actuator_dampingpoly, actuator, gear);
  }
  if ((flags & mjDSBL_DAMPER) != 0) link.damping = {};
  if ((flags & mjDSBL_SPRING) == 0)
    add_terms(link.stiffness, model->jnt_stiffness, model->jnt_stiffnesspoly, joint, 1);
  link.spring_rest = model->qpos_spring[model->jnt_qposadr[joint]];
  if ((flags & (mjDSBL_CONSTRAINT | mjDSBL_FRICTIONLOSS)) == 0)
    link.friction = model->dof_frictionloss[dof];
  link.range = limits_at(model->jnt_range, joint, model->jnt_limited[joint]);
  link.force_range = limits_at(model->jnt_actfrcrange, joint, model->jnt_actfrclimited[joint]);
}

// Goes through the bodies with the driven joints at qpos0, and gathers each into its link.
class TreeReader {
 public:
  TreeReader(const mjModel* model, const std::vector<int>& joints)
      : model_(model), joints_(joints), origins_(joints.size()), poses_(model->nbody) {
    nominal_.links.resize(joints.size());
    for (const int joint : joints)
      nominal_.names.push_back(element_name(model, mjOBJ_JOINT, joint));
    if ((model->opt.disableflags & mjDSBL_GRAVITY) == 0)
      nominal_.gravity = vector_at(model->opt.gravity, 0);
  }

  NominalModel read() {
    for (int body = 1; body < model_->nbody; ++body) {
      Pose& pose = poses_[body] = poses_[model_->body_parentid[body]];
      // A mocap body stands where the first keyframe has it, like a joint that is not driven.
      const int mocap = model_->nkey > 0 ? model_->body_mocapid[body] : -1;
      const auto index_there = static_cast<size_t>(mocap < 0 ? body : mocap);
      pose.place = pose.place + pose.turn * (mocap < 0 ? vector_at(model_->body_pos, body)
                                                       : vector_at(model_->key_mpos, mocap));
      pose.turn = pose.turn * rotation_of((mocap < 0 ? model_->body_quat : model_->key_mquat) +
                                          4 * index_there);
      for (int k = 0; k < model_->body_jntnum[body]; ++k) {
        const int joint = model_->body_jntadr[body] + k;
        const auto index = std::ranges::find(joints_, joint) - joints_.begin();
        index < std::ssize(joints_) ? add_link(static_cast<int>(index), pose) : freeze(joint, pose);
      }
      if (pose.link >= 0) add_body(body, pose);
    }
    // A tool is about twice as far out as the centre of the last link.
    const Body& last = nominal_.links.back().body;
    if (last.mass() > 0) nominal_.tool = last.moment() * (2 / last.mass());
    return nominal_;
  }

  std::vector<BodyPlace> places() {
    read();
    for (Pose& pose : poses_) {
      if (pose.link >= 0) pose.place = pose.place - origins_[pose.link];
    }
    return poses_;
  }

 private:
  using Pose = BodyPlace;  // about the world's origin

  void add_link(int index, Pose& pose) {
    const int joint = joints_[index];
    Link& link = nominal_.links[index];
    origins_[index] = pose.place + pose.turn * vector_at(model_->jnt_pos, joint);
    link.parent = std::exchange(pose.link, index);
    link.slides = model_->jnt_type[joint] == mjJNT_SLIDE;
    link.offset = origins_[index] - (link.parent < 0 ? Vec3{} : origins_[link.parent]);
    link.axis = pose.turn * vector_at(model_->jnt_axis, joint);
    link.zero = model_->qpos0[model_->jnt_qposadr[joint]];
    read_joint_forces(model_, joint, link);
  }

  void freeze(int joint, Pose& pose) const {
    const int address = model_->jnt_qposadr[joint], type = model_->jnt_type[joint];
    const mjtNum* start = (model_->nkey > 0 ? model_->key_qpos : model_->qpos0) + address;
    const Vec3 axis = vector_at(model_->jnt_axis, joint), pivot = vector_at(model_->jnt_pos, joint);
    const double travel = *start - model_->qpos0[address];
    if (type == mjJNT_FREE) {
      pose = {rotation_of(start + 3), vector_at(start, 0), pose.link};
    } else if (type == mjJNT_SLIDE) {
      pose.place = pose.place + pose.turn * axis * travel;
    } else {
      const Vec3 anchor = pose.place + pose.turn * pivot;
      pose.turn =
          pose.turn * (type == mjJNT_BALL ? rotation_of(start) : Rotation::about(axis, travel));
      pose.place = anchor - pose.turn * pivot;
    }
  }

  void add_body(int body, const Pose& pose) {
    Body moved = body_values(model_, body).seen_from(pose.turn, pose.place - origins_[pose.link]);
    Link& link = nominal_.links[pose.link];
    link.body.add(moved);
    // With springs and dampers both off, MuJoCo skips every passive force.
    constexpr int kPassive = mjDSBL_SPRING | mjDSBL_DAMPER;
    const bool is_off = (model_->opt.disableflags & kPassive) == kPassive;
    for (double& value : moved.values) value *= is_off ? 0 : model_->body_gravcomp[body];
    link.lifted.add(moved);
  }

  const mjModel* model_;
  const std::vector<int>& joints_;
  NominalModel nominal_;
  std::vector<Vec3> origins_;
  std::vector<Pose> poses_;
};

}  // namespace

double speed_limit_of(const mjModel* model, int joint) {
  const std::string name = speed_limit_name(element_name(model, mjOBJ_JOINT, joint));
  const int numeric = host().mj_name2id(model, mjOBJ_NUMERIC, name.c_str());
  if (numeric < 0 || model->numeric_size[numeric] < 1) return kInfinity;
  const double limit = model->numeric_data[model->numeric_adr[numeric]];
  if (!(limit > 0)) fail("the numeric \"{}\" is not valid: it must be above 0", excerpt(name));
  return limit;
}

NominalModel read_nominal_model(const mjModel* model, const std::vector<int>& joints) {
  return TreeReader(model, joints).read();
}

std::vector<BodyPlace> body_places(const mjModel* model, const std::vector<int>& joints) {
  return TreeReader(model, joints).places();
}

Body body_values(const mjModel* model, int body) {
  const Vec3 principal = vector_at(model->body_inertia, body);
  return Body{{model->body_mass[body], 0, 0, 0, principal.x, principal.y, principal.z}}.seen_from(
      rotation_of(model->body_iquat + 4 * static_cast<size_t>(body)),
      vector_at(model->body_ipos, body));
}

std::vector<int> joints_named(const mjModel* model, const Names& joints,
                              const std::string& subject) {
  std::vector<int> ids;
  for (const std::string& name : joints) {
    int id = 0;
    while (id < model->njnt && element_name(model, mjOBJ_JOINT, id) != name) ++id;
    if (id == model->njnt ||
        (model->jnt_type[id] != mjJNT_HINGE && model->jnt_type[id] != mjJNT_SLIDE))
      fail("{} has no hinge or slide named \"{}\"", subject, excerpt(name));
    ids.push_back(id);
  }
  return ids;
}

NominalModel read_nominal_model(const mjModel* model, const Names& joints,
                                const std::string& source) {
  return read_nominal_model(model, joints_named(model, joints, "nominal = \"" + source + "\""));
}

NominalModel load_nominal_model(const std::string& file, const Names& joints) {
  thread_local bool loading = false;
  if (loading) fail("nominal = \"{}\" is in a model that is itself a nominal one", file);
  std::array<char, 1000> error{};
  loading = true;
  const std::unique_ptr<mjSpec, void (*)(mjSpec*)> spec(
      host().mj_parseXML(file.c_str(), nullptr, error.data(), error.size()), host().mj_deleteSpec);
  const std::unique_ptr<mjModel, void (*)(mjModel*)> model(
      spec ? host().mj_compile(spec.get(), nullptr) : nullptr, host().mj_deleteModel);
  loading = false;
  if (!model) {
    fail("nominal = \"{}\" does not load: {}. `surestep attach` can mend and embed it", file,
         trim(spec ? host().mjs_getError(spec.get()) : error.data()));
  }
  return read_nominal_model(model.get(), joints, file);
}

}  // namespace surestep
