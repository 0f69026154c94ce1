"""What cameras see of a scene, as data: labels, flow, visible sets, and the files of data sets."""
