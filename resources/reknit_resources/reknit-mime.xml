<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-reknit-project">
    <comment>Reknit project</comment>
    <sub-class-of type="application/zip"/>
    <icon name="reknit"/>
    <glob pattern="*.reknit"/>
  </mime-type>
</mime-info>
