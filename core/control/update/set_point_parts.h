#pragma once

#include "core/control/drive/set_point_drive.h"
#include "core/control/law/set_point_law.h"
#include "core/control/promise/set_point_promise.h"
#include "core/control/safety/set_point_watch.h"

namespace surestep {

// What takes the place of the predictor, the law, the drive and the stop where joints are sent set
// points.
struct SetPointParts {
  struct Memory {
    SetPointLaw::Memory law;
    SetPointDrive::Memory drive;
    SetPointPromise::Memory promise;
    SetPointWatch::Memory watch;
    double anchor;  // the last position before a stop
    double tracking_time;
    double wound;           // what the world's force has added to the servo's integral
    double answered_speed;  // of the reference's giving way
  };

  explicit SetPointParts(const ServoDesign& design)
      : response(*design.plant.nominal),
        law(design),
        drive(design),
        promise(design),
        midway(design.plant.joints.size()),
        unsteadiness(midway.size()) {}

  ServoResponse response;
  SetPointLaw law;
  SetPointDrive drive;
  SetPointPromise promise;
  std::vector<Motion> midway;  // of the period for which the set points are held
  Vector unsteadiness;
};

}  // namespace surestep
