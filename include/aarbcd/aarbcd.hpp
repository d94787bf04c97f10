// The whole public interface, except the Eigen adapter in <aarbcd/eigen.hpp>.
#pragma once

#include "aarbcd/base.hpp"
#include "aarbcd/csc.hpp"
#include "aarbcd/data.hpp"
#include "aarbcd/encoding.hpp"
#include "aarbcd/fit.hpp"
#include "aarbcd/labels.hpp"
#include "aarbcd/matrix.hpp"
#include "aarbcd/model.hpp"
#include "aarbcd/objective.hpp"
#include "aarbcd/options.hpp"
#include "aarbcd/path.hpp"
#include "aarbcd/regression.hpp"
#include "aarbcd/table.hpp"
#include "aarbcd/validation.hpp"
