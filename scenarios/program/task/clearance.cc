#include "scenarios/program/task/clearance.h"

#include <algorithm>

#include "core/base/fail.h"
#include "plugin/obstruction.h"

namespace surestep {
namespace {

Vec3 place_in(const mjtNum* array, int index) {
  const auto values = entry(array, index, 3);
  return {values[0], values[1], values[2]};
}

std::vector<size_t> joints_moving(const mjModel* model, const Binding& binding, int body) {
  std::vector<size_t> joints;
  for (; body > 0; body = model->body_parentid[body]) {
    for (size_t j = 0; j < binding.drives.size(); ++j)
      if (model->jnt_bodyid[binding.drives[j].joint] == body) joints.push_back(j);
  }
  return joints;
}

bool can_collide(const mjModel* model, int geom) {
  return (model->geom_contype[geom] | model->geom_conaffinity[geom]) != 0;
}

// A body that has shapes for collision is those, and any other is what is seen of it.
bool stands_for_its_body(const mjModel* model, int geom) {
  const int body = model->geom_bodyid[geom];
  if (can_collide(model, geom) || body == 0) return true;
  return model->body_mocapid[model->body_rootid[body]] < 0 &&
         (model->body_contype[body] | model->body_conaffinity[body]) == 0;
}

struct Parties {
  std::vector<int> arm, others;
};

// The body on which the arm is mounted is its own base, and no obstacle. A tool that is meant to
// touch is left out.
Parties parties_of(const mjModel* model, const Binding& binding) {
  Parties parties;
  const ObstructionCheck check(model, binding);
  for (int geom = 0; geom < model->ngeom; ++geom) {
    const int body = model->geom_bodyid[geom];
    const auto is_mounted = [&](const Drive& drive) {
      return body > 0 && model->body_parentid[model->jnt_bodyid[drive.joint]] == body;
    };
    if (!stands_for_its_body(model, geom) || (binding.mocap && binding.mocap->body() == body))
      continue;
    if (check.is_on_arm(body)) {
      if (!binding.design.task.contact_force || !check.is_on_tool(body))
        parties.arm.push_back(geom);
    } else if (std::ranges::none_of(binding.drives, is_mounted)) {
      parties.others.push_back(geom);
    }
  }
  return parties;
}

}  // namespace

std::string describe_geom(const mjModel* model, int geom) {
  const int body = model->geom_bodyid[geom];
  if (const char* name = mj_id2name(model, mjOBJ_GEOM, geom))
    return fmt::format("\"{}\"", excerpt(name));
  return fmt::format("geom {} of \"{}\"", geom, excerpt(element_name(model, mjOBJ_BODY, body)));
}

std::string why_no_clearance(const mjModel* model, const Binding& binding) {
  const auto [arm, others] = parties_of(model, binding);
  if (arm.empty()) return "the arm has no geoms";
  if (others.empty()) return "the scene has no geoms but the arm's";
  if (model->nflex > 0) return "MuJoCo measures no distance to a flex";
  for (const auto* geoms : {&arm, &others}) {
    for (const int geom : *geoms) {
      if (model->geom_type[geom] == mjGEOM_HFIELD || model->geom_type[geom] == mjGEOM_SDF)
        return "MuJoCo measures no distance to a height field or an SDF, as " +
               describe_geom(model, geom) + " is";
    }
  }
  return "";
}

Clearance::Clearance(const mjModel* model, const mjData* scene, const Binding& binding,
                     double scene_error)
    : geometry_(*model),
      scene_(scene),
      drives_(binding.drives),
      geometric_error_(binding.design.task.kinematic_error + scene_error) {
  if (!why_no_clearance(model, binding).empty()) return;
  constexpr int kQueryMemory = 1 << 22;
  geometry_.nplugin = 0;
  geometry_.narena = std::max<decltype(geometry_.narena)>(geometry_.narena, kQueryMemory);
  // The model's options for contacts are no business of a distance, and libccd's are wrong.
  mj_defaultOption(&geometry_.opt);
  data_.reset(mj_makeData(model_));
  mj_kinematics(model_, data_.get());
  const auto [arm, others] = parties_of(model, binding);
  for (const int geom : arm) {
    Piece piece{geom, others, joints_moving(model, binding, model->geom_bodyid[geom]), {}, {}};
    piece.pose = piece.levers = Vector(piece.joints.size());
    // A first link may be sunk into whatever it is mounted on.
    const int link = model->body_weldid[model->geom_bodyid[geom]];
    std::erase_if(piece.others, [&](int other) {
      return model->body_weldid[model->body_parentid[link]] ==
                 model->body_weldid[model->geom_bodyid[other]] &&
             mj_geomDistance(model_, data_.get(), geom, other, 1e-3, nullptr) < 1e-4;
    });
    if (!piece.others.empty()) pieces_.push_back(std::move(piece));
  }
  for (int place = 0; place < model->nq; ++place)
    if (std::ranges::count(drives_, place, &Drive::qpos) == 0) undriven_.push_back(place);
  last_undriven_.resize(undriven_.size());
}

void Clearance::restart() {
  for (Piece& piece : pieces_) piece.distance = -kInfinity;
  drift_ = 0;
  lowest_ = kInfinity;
  measured_ = {};
}

Gap Clearance::least() const {
  Gap gap = measured_;
  gap.distance = std::min(gap.distance, lowest_) - geometric_error_;
  return gap;
}

// A query is dear, so it is made only where the last one, less the way since, leaves doubt.
void Clearance::look(double time, ConstSpan reference, ConstSpan promise) {
  constexpr double kSlackShare = 0.005, kLeastSlack = 1e-5;
  if (pieces_.empty() || measured_.distance == -kInfinity) return;
  if (!all_finite(promise) || !all_finite(reference)) {
    measured_ = {-kInfinity, time};
    return;
  }
  // A quaternion changes by half of its angle, and both geoms of a pair may move.
  for (size_t k = 0; k < undriven_.size(); ++k) {
    const double now = scene_->qpos[undriven_[k]];
    drift_ += 4 * std::max(model_->stat.extent, 1.0) *
              std::abs(now - std::exchange(last_undriven_[k], now));
  }
  bool is_placed = false;
  for (Piece& piece : pieces_) {
    const double bound = grown(piece, reference, promise);
    if (measured_ &&
        bound >= measured_.distance - kSlackShare * std::abs(measured_.distance) - kLeastSlack) {
      lowest_ = std::min(lowest_, bound);
      continue;
    }
    if (!std::exchange(is_placed, true)) place(reference);
    measure(piece, reference);
    const double distance = grown(piece, reference, promise);
    if (distance < measured_.distance) measured_ = {distance, time, piece.geom, piece.nearest};
  }
}

// As for the tool, no point moves by more than the sum of its levers times the joints' travel.
double Clearance::grown(const Piece& piece, ConstSpan reference, ConstSpan promise) const {
  double distance = piece.distance - (drift_ - piece.drift);
  for (size_t k = 0; k < piece.joints.size(); ++k) {
    const size_t j = piece.joints[k];
    distance -= piece.levers[k] * (promise[j] + std::abs(reference[j] - piece.pose[k]));
  }
  return distance;
}

void Clearance::place(ConstSpan reference) {
  std::copy_n(scene_->qpos, model_->nq, data_->qpos);
  std::copy_n(scene_->mocap_pos, 3 * model_->nmocap, data_->mocap_pos);
  std::copy_n(scene_->mocap_quat, 4 * model_->nmocap, data_->mocap_quat);
  for (size_t j = 0; j < drives_.size(); ++j) data_->qpos[drives_[j].qpos] = reference[j];
  mj_kinematics(model_, data_.get());
}

void Clearance::measure(Piece& piece, ConstSpan reference) {
  const Vec3 centre = place_in(data_->geom_xpos, piece.geom);
  const double size = model_->geom_rbound[piece.geom];
  piece.distance = kInfinity;
  piece.drift = drift_;
  for (const int other : piece.others) {
    const double apart = (place_in(data_->geom_xpos, other) - centre).norm(),
                 reach = model_->geom_rbound[other];
    // A plane has no bounding sphere.
    if (reach > 0 && apart - reach - size >= piece.distance) continue;
    const double distance = mj_geomDistance(model_, data_.get(), piece.geom, other,
                                            apart + size + reach + 1e-3, nullptr);
    if (distance >= piece.distance) continue;
    piece.distance = distance;
    piece.nearest = other;
  }
  for (size_t k = 0; k < piece.joints.size(); ++k) {
    const int joint = drives_[piece.joints[k]].joint;
    piece.pose[k] = reference[piece.joints[k]];
    piece.levers[k] =
        model_->jnt_type[joint] == mjJNT_SLIDE
            ? 1
            : place_in(data_->xaxis, joint).cross(centre - place_in(data_->xanchor, joint)).norm() +
                  size;
  }
}

}  // namespace surestep
