#pragma once

#include "certificate/face.hpp"

namespace aarbcd {

/// Turns a Newton step on the face, at the start of `step`, into a step in all variables. It ends
/// where the quadratic model and the true penalty are least along that line, and no further than it
/// went.
void widen_face_step(const Point& point, const Face& face, Span step);

}  // namespace aarbcd
