// libfuse's low-level interface, at the version that the adapter is written against.
#pragma once

#define FUSE_USE_VERSION 312

#include <fuse_lowlevel.h>
