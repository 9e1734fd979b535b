#pragma once

#include "plugin/binding.h"
#include "scenarios/program/model/mujoco.h"

namespace surestep {

// Where the arm came nearest to the rest of the scene.
struct Gap {
  double distance = kInfinity;  // negative for an overlap, and −∞ where the arm could be anywhere
  double time = 0;
  int arm = -1, other = -1;  // geoms

  explicit operator bool() const { return distance < kInfinity; }
};

// Follows a motion, and keeps the least distance from the arm, grown by its promise, to the scene's
// other geoms. That is a lower bound, and within half a percent and 0.01 mm of the least that
// MuJoCo's queries would give at every instant.
class Clearance {
 public:
  // `scene` has the places of whatever is not driven, and may move on. Both it and the model must
  // outlive this. The scenery may be `scene_error` from where the model has it.
  Clearance(const mjModel* model, const mjData* scene, const Binding& binding, double scene_error);

  Clearance(const Clearance&) = delete;
  Clearance& operator=(const Clearance&) = delete;

  void restart();
  void look(double time, ConstSpan reference, ConstSpan promise);
  Gap least() const;

 private:
  // A geom of the arm, as it was when its distance was last asked for.
  struct Piece {
    int geom;
    std::vector<int> others;
    std::vector<size_t> joints;  // that move it
    Vector pose, levers;         // one for each of those
    double distance = -kInfinity, drift = 0;
    int nearest = -1;
  };

  void place(ConstSpan reference);
  void measure(Piece& piece, ConstSpan reference);
  double grown(const Piece& piece, ConstSpan reference, ConstSpan promise) const;

  mjModel geometry_;  // shares the model's arrays, and has no plugins
  const mjModel* model_ = &geometry_;
  const mjData* scene_;
  DataPointer data_;
  std::vector<Drive> drives_;
  std::vector<int> undriven_;  // places in qpos
  Vector last_undriven_;
  std::vector<Piece> pieces_;
  double geometric_error_;
  double drift_ = 0;  // the most that undriven joints have moved any geom
  double lowest_ = kInfinity;
  Gap measured_;
};

// Its name in quotes, or else its number and its body.
std::string describe_geom(const mjModel* model, int geom);
// Why no clearance can be given in this scene, or nothing.
std::string why_no_clearance(const mjModel* model, const Binding& binding);

}  // namespace surestep
