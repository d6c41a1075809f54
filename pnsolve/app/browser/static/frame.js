// A stand-alone view of one frame.

new Stage(document.querySelector("main")).update(content);
